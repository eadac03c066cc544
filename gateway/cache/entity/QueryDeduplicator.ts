import { hash } from 'node:crypto';
import type { RequestContext } from '../../request/RequestContext.js';
import type { Store, Ticket } from '../../store/Store.js';
import { callSubgraph, type SubgraphOutcome } from '../../subgraph/callSubgraph.js';
import { type Channel, SubgraphFailure, type SubgraphRequest } from '../../subgraph/Subgraph.js';
import { MAX_TIMER_MS } from '../../util/timers.js';
import { parseCacheControl } from '../policy/parseCacheControl.js';

/** What this needs of a `SubgraphCaller`. Importing that type would close a circle. */
interface Asker {
  readonly subgraph: { readonly name: string };
  readonly channel: Channel;
  readonly strictIdentity: string;
  readonly privateIdentity: string | undefined;
  readonly hasCredentials: boolean;
}

interface SharedCall {
  readonly changeCount: number;
  readonly tickets: readonly Ticket[];
  readonly outcome: Promise<SubgraphOutcome>;
}

/**
 * Implements `deduplicate_query`: identical queries in flight share one call. Unlike coalescing, it
 * needs no cache and no storable answer, so it is only for callers who send the same headers.
 */
export class QueryDeduplicator {
  readonly #calls = new Map<string, SharedCall>();

  constructor(
    private readonly stores: readonly Store[],
    private readonly changes: { readonly changeCount: number },
  ) {}

  async send(
    caller: Asker,
    request: SubgraphRequest,
    context: RequestContext,
  ): Promise<SubgraphOutcome> {
    const { subgraph, channel, strictIdentity, privateIdentity } = caller;
    const parts = [subgraph.name, strictIdentity, privateIdentity, request];
    const key = hash('sha256', JSON.stringify(parts), 'base64url');
    const running = this.#calls.get(key);
    if (running && this.#isCurrent(running)) {
      const outcome = await waitUntil(context.deadlineMs, running.outcome);
      if (outcome && isShareable(outcome, caller)) return outcome;
      return callSubgraph(channel, request, context.deadlineMs);
    }

    const call = {
      changeCount: this.changes.changeCount,
      tickets: this.stores.map((store) => store.ticket()),
      outcome: callSubgraph(channel, request, context.deadlineMs),
    };
    this.#calls.set(key, call);
    try {
      return await call.outcome;
    } finally {
      if (this.#calls.get(key) === call) this.#calls.delete(key);
    }
  }

  /** A call that began before a mutation or a purge may bring data from before it. */
  #isCurrent({ changeCount, tickets }: SharedCall): boolean {
    return changeCount === this.changes.changeCount && tickets.every((each) => each.isLatest());
  }
}

/** Resolves to nothing if the deadline comes first. */
function waitUntil(
  deadlineMs: number,
  outcome: Promise<SubgraphOutcome>,
): Promise<SubgraphOutcome | undefined> {
  return new Promise((resolve, reject) => {
    const leftMs = Math.min(Math.max(deadlineMs - Date.now(), 0), MAX_TIMER_MS);
    const timer = setTimeout(resolve, leftMs, undefined);
    outcome.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** Two visitors send the same headers, and yet a subgraph may start a session for each. */
function isShareable(outcome: SubgraphOutcome, { hasCredentials }: Asker): boolean {
  if (outcome instanceof SubgraphFailure) return outcome.reason !== 'deadline';
  const { 'set-cookie': cookie, 'cache-control': control = '', vary = '' } = outcome.headers;
  if (cookie !== undefined || vary.toString().includes('*')) return false;
  return hasCredentials || parseCacheControl(control.toString()).private !== true;
}
