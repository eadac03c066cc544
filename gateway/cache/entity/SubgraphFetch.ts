import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import type { RequestContext } from '../../request/RequestContext.js';
import type { CallInputs } from '../../subgraph/callSubgraph.js';
import type { Joins } from '../Joins.js';
import type { ResponseCachePolicy } from '../policy/ResponseCachePolicy.js';
import type { SubgraphCaller } from '../policy/SubgraphCaller.js';
import type { Purger } from '../purge/Purger.js';
import type { FetchDocument } from '../selection/FetchDocument.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import type { TypeIndex } from '../types/TypeIndex.js';
import type { InFlightCalls } from './InFlightCalls.js';
import type { QueryDeduplicator } from './QueryDeduplicator.js';

/** What all requests share under one configuration. */
export interface CacheServices {
  readonly purger: Purger;
  readonly deduplicator: QueryDeduplicator;
  readonly types: TypeIndex;
  readonly events: Events;
  readonly log: Log;
  /** True if responses carry labels by which a CDN can purge them. */
  readonly sendsLabels: boolean;
  /** Passes a mutation's effect on to a configuration that was loaded while it ran. */
  readonly afterMutation: () => Promise<void>;
}

/** One fetch of a query plan on its way through the cache. `RequestCache.fetch` makes it. */
export interface SubgraphFetch extends CallInputs {
  readonly context: RequestContext;
  readonly services: CacheServices;
  readonly subgraph: SubgraphCache;
  readonly caller: SubgraphCaller;
  readonly document: FetchDocument;
  /** What the document asks of the root, or of each entity, under this request's variables. */
  readonly selection: FetchSelection;
  /** True if the store is not read, because the client, `@cached` or the plan wants new data. */
  readonly refreshes: boolean;
  /** True if `stale-while-revalidate` does not apply, because nothing would send the new data. */
  readonly needsFresh: boolean;
  /** True for the objects of a subscription's event, which only a call in `inFlight` may describe. */
  readonly extendsEvent: boolean;
  /** The calls that this fetch may wait for, and to which it adds its own. */
  readonly inFlight: InFlightCalls;
  /** True for a revalidation, which runs behind the response and so ignores the client's deadline. */
  readonly isBackground: boolean;

  // The rest belongs to the `RequestCache`, and all fetches of the request add to it.
  readonly responsePolicy: ResponseCachePolicy;
  readonly joins: Joins;
  /** The response waits for these writes to the store, but the rest of the plan does not. */
  readonly pendingFills: Promise<unknown>[];
}
