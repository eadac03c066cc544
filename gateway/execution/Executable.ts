import type { GraphQLFormattedError } from 'graphql';
import type { Fetcher } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';

/** An operation that has been authorised and planned, and is ready to run. */
export interface Executable {
  /** Every subgraph that the plan may fetch from. */
  readonly subgraphs: readonly string[];
  /** Runs the plan with the coerced variables. */
  execute(variables: JsonObject, fetcher: Fetcher): Promise<ExecutionResult>;
}

export interface ExecutionResult {
  /** The response's `data` as JSON text, which may be `null`. */
  readonly data: string;
  /** The errors, whose paths use the client's aliases. */
  readonly errors: readonly GraphQLFormattedError[];
}
