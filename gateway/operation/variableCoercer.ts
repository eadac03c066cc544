import {
  getNullableType,
  type GraphQLScalarType,
  isScalarType,
  typeFromAST,
  getVariableValues,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Json, JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { formatRefusal } from './formatRefusal.js';

const NONE: JsonObject = Object.freeze({});
const MAX_ERRORS = 20;

/** Gives the function that coerces one operation's variables. That throws a RequestError. */
export function variableCoercer(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
): (given: JsonObject | undefined) => JsonObject {
  if (variableDefinitions.length === 0) return () => NONE;
  const shortcuts = variableDefinitions.map(({ variable, type }) => {
    const nullable = getNullableType(typeFromAST(schema, type));
    const name = variable.name.value;
    return { name, scalar: isScalarType(nullable) && !(name in NONE) ? nullable : undefined };
  });
  return (given = NONE) => {
    const shortcut = coerceScalars(shortcuts, given);
    if (shortcut) return shortcut;
    const { coerced, errors } = getVariableValues(schema, variableDefinitions, given, {
      maxErrors: MAX_ERRORS,
    });
    if (coerced) return coerced as JsonObject;
    throw new RequestError(
      'graphql',
      errors.map(({ message }) => formatRefusal('VALIDATION_INVALID_TYPE_VARIABLE', message)),
    );
  };
}

/** The usual case, a good value for each of a few scalars, without the cost of the general one. */
function coerceScalars(
  variables: readonly { name: string; scalar: GraphQLScalarType | undefined }[],
  given: JsonObject,
): JsonObject | undefined {
  const coerced: Record<string, Json> = {};
  for (const { name, scalar } of variables) {
    const value = given[name];
    if (!scalar || value === undefined || value === null) return undefined;
    try {
      coerced[name] = scalar.parseValue(value) as Json;
    } catch {
      return undefined;
    }
  }
  return coerced;
}
