import {
  execute,
  executeSync,
  getOperationAST,
  GraphQLError,
  parse,
  validate,
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  type GraphQLSchema,
} from 'graphql';
import type { PurgeItem } from '../config/PurgeItem.js';
import { isJsonString } from '../request/exactJson.js';
import { variableValues, WITH_DEFAULTS } from '../request/inputValues.js';
import { isJsonObject, type Json, type JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import { roundVariables } from '../request/roundVariables.js';
import type { PurgeContext } from './purgeField.js';

/** A request to the GraphQL purge API. All of it is validated before anything is purged. */
export class PurgeOperation {
  /** Every item that the operation would purge. */
  readonly items: PurgeItem[] = [];
  readonly #args: ExecutionArgs;
  readonly #variables: JsonObject;

  /** @throws RequestError */
  constructor(schema: GraphQLSchema, body: Json, maxTokens: number) {
    const { query, operationName, variables } = readParameters(body);
    const document = parseDocument(query, maxTokens);
    refuse(validate(schema, document), 'GRAPHQL_VALIDATION_FAILED');
    const definitions = getOperationAST(document, operationName)?.variableDefinitions ?? [];
    try {
      const rounded = roundVariables(schema, definitions, variables);
      this.#args = { schema, document, operationName, variableValues: rounded };
    } catch (error) {
      throw error instanceof GraphQLError ? refusal([error], 'BAD_USER_INPUT') : error;
    }
    this.#variables = variableValues(schema, definitions, variables, WITH_DEFAULTS);

    // A dry run collects the items, so that an error in the last field also stops the first.
    const contextValue: PurgeContext = {
      variables: this.#variables,
      purge: (items) => {
        for (const item of items) this.items.push(item);
        return 0;
      },
    };
    refuse(executeSync({ ...this.#args, contextValue }).errors, 'BAD_USER_INPUT');
  }

  /** Rejects if `purge` does, so that a failed purge is never answered with status 200. */
  async run(purge: PurgeContext['purge']): Promise<ExecutionResult> {
    const contextValue: PurgeContext = { variables: this.#variables, purge };
    const result = await execute({ ...this.#args, contextValue });
    const [error] = result.errors ?? [];
    if (error) throw error.originalError ?? error;
    return result;
  }
}

function readParameters(body: Json): {
  query: string;
  operationName: string | null;
  variables: JsonObject;
} {
  const { query, operationName = null, variables = null } = isJsonObject(body) ? body : {};
  if (!isJsonString(query)) throw badRequest('The body must be an object with a "query" string.');
  if (operationName !== null && !isJsonString(operationName)) {
    throw badRequest('"operationName" must be a string.');
  }
  if (variables !== null && !isJsonObject(variables)) {
    throw badRequest('"variables" must be an object.');
  }
  return { query, operationName, variables: variables ?? {} };
}

function parseDocument(query: string, maxTokens: number): DocumentNode {
  try {
    return parse(query, { maxLexicalTokens: maxTokens });
  } catch (error) {
    // An error that is not a GraphQLError means that the parser overflowed the stack.
    const fault =
      error instanceof GraphQLError ? error : new GraphQLError('The query is nested too deeply.');
    throw refusal([fault], 'GRAPHQL_PARSE_FAILED');
  }
}

function refuse(errors: readonly GraphQLError[] | undefined, code: string): void {
  if (errors?.length) throw refusal(errors, code);
}

function refusal(errors: readonly GraphQLError[], code: string): RequestError {
  return new RequestError(
    400,
    errors.map((error) => ({ ...error.toJSON(), extensions: { code } })),
  );
}

function badRequest(message: string): RequestError {
  return RequestError.of(400, 'BAD_REQUEST', message);
}
