import type { Entry, Ticket } from '../../store/Store.js';
import type { SubgraphFailure } from '../../subgraph/Subgraph.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import type { Scope } from '../policy/Scope.js';
import type { FetchDocument } from '../selection/FetchDocument.js';

/** A call to a subgraph whose results are not yet in the store. */
export interface InFlightCall {
  readonly ticket: Ticket;
  /** The `SubgraphCaller` whose request made the call. Importing that type would close a circle. */
  readonly leader: { readonly identity: string; readonly strictIdentity: string };
  /** Resolves once the results are in the store, and never rejects. */
  readonly filled: Promise<FillResult>;
}

/** How a call and its fill ended, for the requests that waited for them. */
export interface FillResult {
  readonly failure?: SubgraphFailure | undefined;
  /** True if another call may store what this one did not, so the waiters should coalesce again. */
  readonly isWorthRepeating: boolean;
  /** Gives a fetched entry that no purge has named, in case the store did not keep it. */
  readonly entryUnder?: (key: string) => Entry | undefined;
}

type LastScope = Scope | 'unshareable';

const MAX_POOLS_REMEMBERED = 64;

/** The calls under way to one subgraph, by the entries that they fetch. `coalesce.ts` waits for them. */
export class InFlightCalls {
  readonly #byName = new Map<string, InFlightCall>();
  readonly #lastScopes = new WeakMap<FetchDocument, Map<string, LastScope>>();

  /** Never returns a call that a purge has overtaken, because its data may be out of date. */
  find(prefix: string, query: EntryQuery): InFlightCall | undefined {
    const call = this.#byName.get(nameOf(prefix, query));
    return call?.ticket.isOvertaken() ? undefined : call;
  }

  add(prefix: string, queries: readonly EntryQuery[], call: InFlightCall): void {
    const names = queries.map((query) => nameOf(prefix, query));
    for (const name of names) this.#byName.set(name, call);
    void call.filled.then(() => {
      for (const name of names) if (this.#byName.get(name) === call) this.#byName.delete(name);
    });
  }

  /** The scope of the last response predicts that of the next, and so who can share the call. */
  lastScopeOf(document: FetchDocument, pool: string): LastScope | undefined {
    return this.#lastScopes.get(document)?.get(pool);
  }

  rememberScope(document: FetchDocument, pool: string, scope: LastScope): void {
    const byPool = this.#lastScopes.get(document) ?? new Map<string, LastScope>();
    if (byPool.size >= MAX_POOLS_REMEMBERED) byPool.clear();
    this.#lastScopes.set(document, byPool.set(pool, scope));
  }
}

function nameOf(prefix: string, query: EntryQuery): string {
  return prefix + query.selection.signature + query.key.text + query.extraInputs;
}
