import { getVariableValues, type GraphQLSchema, type OperationDefinitionNode } from 'graphql';
import type { JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { formatRefusal } from './formatRefusal.js';

const NONE: JsonObject = Object.freeze({});
const MAX_ERRORS = 20;

/** @throws RequestError */
export function coerceVariables(
  schema: GraphQLSchema,
  { variableDefinitions }: OperationDefinitionNode,
  given: JsonObject | undefined,
): JsonObject {
  if (!variableDefinitions?.length) return NONE;
  const { coerced, errors } = getVariableValues(schema, variableDefinitions, given ?? NONE, {
    maxErrors: MAX_ERRORS,
  });
  if (coerced) return coerced as JsonObject;
  throw new RequestError(
    'graphql',
    errors.map(({ message }) => formatRefusal('VALIDATION_INVALID_TYPE_VARIABLE', message)),
  );
}
