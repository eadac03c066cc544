import type { GraphQLFormattedError } from 'graphql';
import type { Fetcher } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';

/** An operation as authorised, planned and compiled. */
export interface Executable {
  /** Every subgraph that the plan may fetch from. */
  readonly subgraphs: readonly string[];
  /** `variables` are the coerced ones. */
  execute(variables: JsonObject, fetcher: Fetcher): Promise<ExecutionResult>;
}

export interface ExecutionResult {
  /** JSON text, `null` included. */
  readonly data: string;
  /** With the client's own names in their paths. */
  readonly errors: readonly GraphQLFormattedError[];
}
