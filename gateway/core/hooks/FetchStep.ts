import type { FetchOperation, FetchResult } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';
import type { Channel } from '../../subgraph/Subgraph.js';

/** One fetch of a plan before the cache has seen it. A coprocessor may change any part of it. */
export interface FetchStep {
  operation: FetchOperation;
  variables: JsonObject;
  representations: readonly JsonObject[] | undefined;
  channel: Channel;
  /** If it is set, it stands in for the fetch, and neither the cache nor the subgraph is asked. */
  answer?: FetchResult;
}
