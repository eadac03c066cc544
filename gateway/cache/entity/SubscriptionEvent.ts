import type { SubgraphEvent } from '../../subgraph/Upstream.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { InFlightCalls } from './InFlightCalls.js';

/**
 * One event of a subscription, as all its clients complete it. An event says that its objects have
 * changed, so only a call that began after it may describe them, and the store is not read for them.
 */
export class SubscriptionEvent {
  /** Resolves once the event's `extensions.invalidation` is carried out. */
  invalidated: Promise<unknown> | undefined;
  #calls: Map<SubgraphCache, InFlightCalls> | undefined;

  constructor(readonly result: SubgraphEvent) {}

  /** Finished calls stay among these, so that a client who is further behind can use them too. */
  callsTo(subgraph: SubgraphCache): InFlightCalls {
    let calls = this.#calls?.get(subgraph);
    if (!calls) (this.#calls ??= new Map()).set(subgraph, (calls = new InFlightCalls(true)));
    return calls;
  }
}
