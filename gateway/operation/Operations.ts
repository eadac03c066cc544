import {
  type DocumentNode,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  validateSchema,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import { variableValues, WITH_DEFAULTS } from '../request/inputValues.js';
import { RequestError } from '../request/RequestError.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import { cachedDirective } from './cachedDirective.js';
import { deferDirective, liveDirective, withDirectives } from './ownDirectives.js';
import { parameterizedHash } from './parameterizedHash.js';
import { parseDocument, type ParserLimits } from './parseDocument.js';
import type { PreparedOperation } from './PreparedOperation.js';
import { validateDocument, type ValidationOptions } from './validateDocument.js';
import { variableCoercer } from './variableCoercer.js';

export interface OperationsOptions extends ParserLimits, ValidationOptions {
  readonly cachedDirective: boolean;
  readonly liveDirective: boolean;
  readonly deferDirective: boolean;
}

interface ValidDocument {
  readonly operations: readonly PreparedOperation[];
  readonly sizeBytes: number;
}

const MAX_CACHE_BYTES = 32 * 2 ** 20;
const BYTES_PER_DOCUMENT = 1000;
const BYTES_PER_TOKEN = 120;

/** Parses and validates a request's document, and caches the result or the refusal by its text. */
export class Operations {
  /** The schema that clients' operations are validated against. */
  readonly schema: GraphQLSchema;
  readonly #options: OperationsOptions;
  readonly #documents = new LRUCache<string, ValidDocument | RequestError>({
    maxSize: MAX_CACHE_BYTES,
    sizeCalculation: (outcome, query) =>
      outcome instanceof RequestError
        ? BYTES_PER_DOCUMENT + 2 * (query.length + JSON.stringify(outcome.errors).length)
        : outcome.sizeBytes,
  });

  constructor({ apiSchema }: Pick<Supergraph, 'apiSchema'>, options: OperationsOptions) {
    this.schema = withDirectives(apiSchema, [
      ...(options.cachedDirective ? [cachedDirective] : []),
      ...(options.liveDirective ? [liveDirective] : []),
      ...(options.deferDirective ? [deferDirective] : []),
    ]);
    this.#options = options;
    // graphql-js checks a schema once, and would otherwise do so during the first request.
    validateSchema(this.schema);
  }

  /** @throws RequestError */
  prepare(query: string, operationName: string | undefined): PreparedOperation {
    return selectOperation(this.prepareAll(query), operationName);
  }

  /** Returns every operation of a document. @throws RequestError */
  prepareAll(query: string): readonly PreparedOperation[] {
    let outcome = this.#documents.get(query);
    if (!outcome) this.#documents.set(query, (outcome = this.#parseAndValidate(query)));
    if (outcome instanceof RequestError) throw outcome;
    return outcome.operations;
  }

  #parseAndValidate(query: string): ValidDocument | RequestError {
    try {
      const document = parseDocument(query, this.#options);
      const definitions = document.definitions.filter(
        (node) => node.kind === Kind.OPERATION_DEFINITION,
      );
      validateDocument(this.schema, query, document, this.#options);
      const sizeBytes =
        BYTES_PER_DOCUMENT + 2 * query.length + BYTES_PER_TOKEN * (document.tokenCount ?? 0);
      const operations = definitions.map((node) =>
        prepare(this.schema, document, node, { sizeBytes, mayDefer: query.includes('defer') }),
      );
      return { operations, sizeBytes };
    } catch (error) {
      if (error instanceof RequestError) return error;
      throw error;
    }
  }
}

function prepare(
  schema: GraphQLSchema,
  document: DocumentNode,
  definition: OperationDefinitionNode,
  { sizeBytes, mayDefer }: Pick<PreparedOperation, 'sizeBytes' | 'mayDefer'>,
): PreparedOperation {
  let hash: string | undefined;
  return {
    kind: definition.operation,
    name: definition.name?.value,
    document,
    definition,
    sizeBytes,
    mayDefer,
    isLive: (definition.directives ?? []).some(
      ({ name }) => schema.getDirective(name.value) === liveDirective,
    ),
    get parameterizedHash() {
      return (hash ??= parameterizedHash(document, definition));
    },
    coerceVariables: variableCoercer(schema, definition),
    withSchemaDefaults: (variables) =>
      variableValues(schema, definition.variableDefinitions ?? [], variables, WITH_DEFAULTS),
  };
}

function selectOperation(
  operations: readonly PreparedOperation[],
  name: string | undefined,
): PreparedOperation {
  // Some clients send an empty name for an anonymous operation.
  const chosen = name
    ? operations.find((operation) => operation.name === name)
    : operations.length === 1 && operations[0];
  if (chosen) return chosen;
  const message = name
    ? `Unknown operation named "${name.slice(0, 200)}".`
    : 'Must provide operation name if query contains multiple operations.';
  throw RequestError.of('graphql', 'GRAPHQL_UNKNOWN_OPERATION_NAME', message);
}
