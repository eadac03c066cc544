import {
  GraphQLError,
  GraphQLFloat,
  type GraphQLNamedType,
  type GraphQLSchema,
  type VariableDefinitionNode,
} from 'graphql';
import { holdsLongNumber, isLongNumber, textOf } from './exactJson.js';
import { coerceLongNumber, variableValues } from './inputValues.js';
import type { Json, JsonObject } from './json.js';

const MAX_QUOTED_LENGTH = 100;

/**
 * Returns variables that graphql-js can check. It would take a long number for a string, and so
 * refuse it as a `Float` and accept it as a `String`.
 * @throws GraphQLError for a long number that its type cannot represent.
 */
export function roundVariables(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: JsonObject,
): JsonObject {
  if (!holdsLongNumber(given)) return given;
  const entries = definitions.flatMap((definition) => {
    const leaf = (value: Json, type: GraphQLNamedType): Json => round(value, type, definition);
    return Object.entries(variableValues(schema, [definition], given, { leaf }));
  });
  return Object.fromEntries(entries);
}

function round(value: Json, type: GraphQLNamedType, { variable }: VariableDefinitionNode): Json {
  if (!isLongNumber(value)) return value;
  const digits = textOf(value);
  if (type === GraphQLFloat) return Number.isFinite(Number(digits)) ? Number(digits) : 0;
  const coerced = coerceLongNumber(value, type);
  if (coerced !== undefined) return coerced;
  const quoted =
    digits.length > MAX_QUOTED_LENGTH ? `${digits.slice(0, MAX_QUOTED_LENGTH)}...` : digits;
  throw new GraphQLError(
    `Variable "$${variable.name.value}" got invalid value ${quoted}; ` +
      `${type.name} cannot represent this number.`,
  );
}
