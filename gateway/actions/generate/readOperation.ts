import {
  GraphQLError,
  Kind,
  OperationTypeNode,
  parse,
  validate,
  type DocumentNode,
  type GraphQLObjectType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';

export interface Operation {
  readonly document: DocumentNode;
  readonly definition: OperationDefinitionNode;
  readonly root: GraphQLObjectType;
}

/** @throws ConfigError unless the text is one valid query or mutation. */
export function readOperation(schema: GraphQLSchema, text: string): Operation {
  let document: DocumentNode;
  try {
    document = parse(text);
  } catch (error) {
    throw error instanceof GraphQLError ? invalid([error]) : error;
  }
  const operations = document.definitions.filter((d) => d.kind === Kind.OPERATION_DEFINITION);
  const [definition] = operations;
  if (!definition || operations.length > 1) {
    throw new ConfigError(`Expected one operation to derive from, got ${operations.length}.`);
  }
  const root = schema.getRootType(definition.operation);
  if (!root || definition.operation === OperationTypeNode.SUBSCRIPTION) {
    throw new ConfigError(`An action cannot be derived from a ${definition.operation} here.`);
  }
  const errors = validate(schema, document);
  if (errors.length > 0) throw invalid(errors);
  return { document, definition, root };
}

function invalid(errors: readonly GraphQLError[]): ConfigError {
  return new ConfigError(
    errors.map(({ locations, message }) => `operation:${locations?.[0]?.line ?? 1}: ${message}`),
  );
}
