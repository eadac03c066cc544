import {
  getNullableType,
  GraphQLError,
  type GraphQLScalarType,
  isScalarType,
  typeFromAST,
  getVariableValues,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type VariableDefinitionNode,
} from 'graphql';
import { isLongNumber } from '../request/exactJson.js';
import { AS_GIVEN, variableValues } from '../request/inputValues.js';
import type { Json, JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { roundVariables } from '../request/roundVariables.js';
import { formatRefusal } from './formatRefusal.js';

const NONE: JsonObject = Object.freeze({});
const MAX_ERRORS = 20;

/** Returns a function that coerces one operation's variables, or throws a RequestError. */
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
    const errors = variableErrors(schema, variableDefinitions, given);
    if (errors.length === 0) return variableValues(schema, variableDefinitions, given, AS_GIVEN);
    throw new RequestError(
      'graphql',
      errors.map(({ message }) => formatRefusal('VALIDATION_INVALID_TYPE_VARIABLE', message)),
    );
  };
}

function variableErrors(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: JsonObject,
): readonly GraphQLError[] {
  try {
    const rounded = roundVariables(schema, definitions, given);
    return getVariableValues(schema, definitions, rounded, { maxErrors: MAX_ERRORS }).errors ?? [];
  } catch (error) {
    if (error instanceof GraphQLError) return [error];
    throw error;
  }
}

/** The fast path for when every variable is a valid scalar. Otherwise it returns undefined. */
function coerceScalars(
  variables: readonly { name: string; scalar: GraphQLScalarType | undefined }[],
  given: JsonObject,
): JsonObject | undefined {
  const coerced: Record<string, Json> = {};
  for (const { name, scalar } of variables) {
    const value = given[name];
    if (!scalar || value === undefined || value === null || isLongNumber(value)) return undefined;
    try {
      coerced[name] = scalar.parseValue(value) as Json;
    } catch {
      return undefined;
    }
  }
  return coerced;
}
