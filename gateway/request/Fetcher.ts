import type { Json, JsonObject } from './json.js';

/** What one fetch of a plan asks of a subgraph. The object lives as long as the plan does. */
export interface FetchOperation {
  readonly subgraph: string;
  /** An operation on root fields, or `_entities(representations: $representations)`. */
  readonly query: string;
  /**
   * True if this fetch supplies a list or an object that another fetch of the plan supplies too.
   */
  readonly isJoined?: boolean;
  /** True if this fetch adds to objects that a subscription's event itself holds, at any depth. */
  readonly extendsEvent?: boolean;
  /**
   * The variables that hold `@fromContext` values, which come from other fetches and not from the
   * client. One run of a plan makes this fetch once for each set of their values.
   */
  readonly contextVariables?: readonly string[];
}

export interface FetchError {
  readonly message: string;
  /** The path in the fetch's response names: `[rootField, ...]` or `['_entities', index, ...]`. */
  readonly path?: readonly (string | number)[];
  readonly extensions?: JsonObject;
  /** True if Larder wrote the message, as for a time-out, so that it needs no redacting. */
  readonly fromGateway?: boolean;
}

/**
 * A subgraph's answer, in the shape of the operation. `_entities`, when present, has one item for
 * each representation, and equal representations share one object.
 *
 * The data may be the cache's own, shared between requests: never change it.
 */
export interface FetchResult {
  readonly data: JsonObject | null;
  readonly errors: readonly FetchError[];
}

/** Lets a plan make sure that two fetches describe the same objects before it pairs their values. */
export interface JoinCheck {
  /** Returns true if the values that two joined fetches gave for one field can safely be paired. */
  agree(a: Json, b: Json): boolean;
  /** Whether nothing in the result of a joined fetch came from a cache. */
  isFresh(result: FetchResult): boolean;
  /** Makes later joined fetches bypass the cache and go to their subgraphs. */
  refetch(): void;
}

/** Supplies a running plan with subgraph data. Each instance serves one client request. */
export interface Fetcher {
  /** Absent if no result can come from a cache, in which case joins need no check. */
  readonly joins?: JoinCheck;
  /**
   * A subgraph's failure comes back as errors, not as a rejection. `variables` may hold more than
   * the operation declares, and `representations` may repeat.
   */
  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
  ): FetchResult | Promise<FetchResult>;
}
