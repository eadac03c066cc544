import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import type { RequestContext } from '../../request/RequestContext.js';
import type { JsonObject } from '../../request/json.js';
import type { Debugger } from '../debug/Debugger.js';
import type { Joins } from '../Joins.js';
import type { Parts } from '../Parts.js';
import type { Audience } from '../policy/Audience.js';
import type { Purger } from '../purge/Purger.js';
import type { FetchDocument } from '../selection/FetchDocument.js';
import type { Selection } from '../selection/Selection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { TypeIndex } from '../types/TypeIndex.js';

export interface CacheServices {
  readonly purger: Purger;
  readonly types: TypeIndex;
  readonly events: Events;
  readonly log: Log;
  /** Responses carry labels for a CDN. */
  readonly sendsLabels: boolean;
  /** Passes a mutation's effect on to a configuration that was loaded while it ran. */
  readonly afterMutation: () => Promise<void>;
}

/** What all fetches of one client request share. */
export interface RequestState {
  readonly services: CacheServices;
  readonly client: RequestContext;
  readonly operationName: string | undefined;
  /** True for a refresh behind the response, which the client's deadline does not bind. */
  readonly isBackground: boolean;
  /** Nothing is read from the store. */
  readonly refreshes: boolean;
  readonly parts: Parts;
  readonly joins: Joins;
  readonly debugger: Debugger | undefined;
  /** Writes that the response waits for, while the rest of the plan does not. */
  readonly pending: Promise<unknown>[];
}

export interface FetchContext {
  readonly request: RequestState;
  readonly subgraph: SubgraphCache;
  readonly audience: Audience;
  readonly document: FetchDocument;
  readonly variables: JsonObject;
  /** What the document asks of the root, or of each entity, under these variables. */
  readonly selection: Selection;
  /** True if the store is not read: the client, `@cached` or the plan wants new data. */
  readonly refreshes: boolean;
}
