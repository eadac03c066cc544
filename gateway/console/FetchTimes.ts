import type { LookupFacts, SubgraphCall } from '../events/EventMap.js';
import type { RequestContext } from '../request/RequestContext.js';
import type { EventListeners } from '../telemetry/ListenerStack.js';
import type { TypeTraffic } from './ConsoleData.js';
import { byType } from './sumBy.js';

/** Measures what a miss of each type costs, as the time of the fetch that follows its lookup. */
export class FetchTimes {
  readonly #lastMiss = new WeakMap<RequestContext, LookupFacts>();
  readonly #lookupOfCall = new WeakMap<SubgraphCall, LookupFacts>();
  readonly #rows = new Map<string, TypeTraffic>();

  readonly listeners: EventListeners = {
    lookup: ({ context, lookup }) => {
      for (const { misses } of lookup.types) if (misses > 0) this.#lastMiss.set(context, lookup);
    },
    fetchStart: ({ call }) => {
      const lookup = this.#lastMiss.get(call.context);
      if (lookup?.subgraph === call.subgraph) this.#lookupOfCall.set(call, lookup);
    },
    fetchEnd: ({ call, durationMs }) => {
      for (const { type, misses } of this.#lookupOfCall.get(call)?.types ?? []) {
        if (misses > 0) this.#add(call.subgraph, type, durationMs);
      }
    },
  };

  /** Returns the fetches since the last call, and forgets them. */
  take(): TypeTraffic[] {
    const rows = [...this.#rows.values()];
    this.#rows.clear();
    return rows;
  }

  #add(subgraph: string, type: string, durationMs: number): void {
    const key = byType({ subgraph, type });
    const { fetches = 0, fetchMs = 0 } = this.#rows.get(key) ?? {};
    const sums = { fetches: fetches + 1, fetchMs: fetchMs + durationMs };
    this.#rows.set(key, { subgraph, type, hits: 0, misses: 0, ...sums });
  }
}
