import type { GraphQLFormattedError } from 'graphql';
import type { Fetcher, FetchOperation } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';
import type {
  IncrementalExecution,
  IncrementalOptions,
} from './incremental/IncrementalExecution.js';

/** An operation that has been authorised and planned, and is ready to run. */
export interface Executable {
  /** Every subgraph that the plan may fetch from. */
  readonly subgraphs: readonly string[];
  /** The labels of progressive `@override` that the plan treats as active, sorted. */
  readonly overrideLabels: readonly string[];
  /** Present if some `@defer` is in effect. It runs the plan for a response in parts. */
  readonly executeIncrementally: ExecuteIncrementally | undefined;
  /** Runs the plan with the coerced variables. */
  execute(variables: JsonObject, fetcher: Fetcher): Promise<ExecutionResult>;
  /**
   * Returns a subscription's root fetch. Call `execute` for each event, with a fetcher that answers
   * this fetch with the event. Returns nothing if the root field is denied or skipped.
   */
  subscriptionFor(variables: JsonObject): SubscriptionFetch | undefined;
  describePlan(): JsonObject;
  /**
   * Returns an executable whose fetches run in the order in which their files arrive.
   * @param filesIn Returns the positions of the files in the variables that one fetch is sent.
   * @throws RequestError if the files cannot be streamed in any order.
   */
  orderedByFiles(variables: JsonObject, filesIn: FilesIn): Executable;
}

export type FilesIn = (variables: JsonObject, subgraph: string) => readonly number[];

export type ExecuteIncrementally = (
  variables: JsonObject,
  fetcher: Fetcher,
  options: IncrementalOptions,
) => IncrementalExecution;

export interface SubscriptionFetch {
  /** The same object that `execute` passes to its fetcher. */
  readonly operation: FetchOperation;
  /** Only the variables that the operation uses, as they are to be sent. */
  readonly variables: JsonObject;
}

export interface ExecutionResult {
  /** The response's `data` as JSON text, which may be `null`. */
  readonly data: string;
  /** The errors, whose paths use the client's aliases. */
  readonly errors: readonly GraphQLFormattedError[];
}
