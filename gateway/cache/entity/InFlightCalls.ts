import type { Ticket, Variant } from '../../store/Store.js';
import type { SubgraphFailure } from '../../subgraph/Subgraph.js';
import type { EntryQuery } from '../entry/EntryQuery.js';

/** A call to a subgraph whose results are not yet in the store. */
export interface InFlightCall {
  /** How many calls to the subgraph were added before this one. */
  readonly serial: number;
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
  /** Gives what the call offered to the store, which a purge may have named since. */
  readonly variantUnder?: (key: string, part: string | undefined) => Variant | undefined;
}

const ADDITIONS_PER_COPY = 4;

/** The calls under way to one subgraph, by the entries that they fetch. `coalesce.ts` waits for them. */
export class InFlightCalls {
  nextSerial = 0;
  #byName = new Map<string, InFlightCall>();
  #addedSinceRenewal = 0;

  constructor(private readonly keepsFinishedCalls = false) {}

  find(prefix: string, query: EntryQuery): InFlightCall | undefined {
    return this.#byName.size === 0 ? undefined : this.#byName.get(nameOf(prefix, query));
  }

  add(
    prefix: string,
    queries: readonly EntryQuery[],
    { ticket, leader, filled }: Omit<InFlightCall, 'serial'>,
  ): void {
    this.#renew(queries.length);
    const call = { serial: this.nextSerial++, ticket, leader, filled };
    const names = queries.map((query) => nameOf(prefix, query));
    for (const name of names) this.#byName.set(name, call);
    if (this.keepsFinishedCalls) return;
    void filled.then(() => {
      for (const name of names) if (this.#byName.get(name) === call) this.#byName.delete(name);
    });
  }

  /**
   * A map that rehashes links its old table to the new one. Once a table is in the old generation,
   * that chain keeps every later call and its response from dying young, so the map is replaced.
   */
  #renew(added: number): void {
    this.#addedSinceRenewal += added;
    if (this.#addedSinceRenewal < this.#byName.size * ADDITIONS_PER_COPY) return;
    this.#byName = new Map(this.#byName);
    this.#addedSinceRenewal = 0;
  }
}

function nameOf(prefix: string, query: EntryQuery): string {
  return query.part + query.key.under(prefix);
}
