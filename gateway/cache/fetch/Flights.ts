import type { Entry, Ticket } from '../../store/Store.js';
import type { SubgraphFailure } from '../../subgraph/Subgraph.js';
import type { Need } from '../entry/Need.js';
import type { Audience } from '../policy/Audience.js';
import type { Scope } from '../policy/Scope.js';
import type { FetchDocument } from '../selection/FetchDocument.js';

/** How a call ended, for those who waited on it. */
export interface Landing {
  readonly failure?: SubgraphFailure | undefined;
  /** What it did not store, the next call may: its joiners should gather again. */
  readonly isWorthRepeating: boolean;
  /** What it fetched and no purge has named, by whole key, in case the store cannot give it back. */
  readonly entryUnder?: (key: string) => Entry | undefined;
}

export interface Flight {
  readonly ticket: Ticket;
  readonly leader: Audience;
  /** Settles once the results are in the store, and never rejects. */
  readonly landing: Promise<Landing>;
}

/** The scope of the last reply to a document for a pool, or `unshareable`. */
type Habit = Scope | 'unshareable';

const MAX_POOLS_REMEMBERED = 64;

/**
 * The calls under way to one subgraph. A request that joins one waits, and then looks for its
 * entries under its own keys, so joining cannot cross scopes. It never joins a call that a purge has
 * overtaken. The other rules here only decide when waiting is likely to pay.
 */
export class Flights {
  readonly #byName = new Map<string, Flight>();
  readonly #habits = new WeakMap<FetchDocument, Map<string, Habit>>();

  habitOf(document: FetchDocument, { pool }: Audience): Habit | undefined {
    return this.#habits.get(document)?.get(pool);
  }

  remember(document: FetchDocument, { pool }: Audience, habit: Habit): void {
    const habits = this.#habits.get(document) ?? new Map<string, Habit>();
    if (habits.size >= MAX_POOLS_REMEMBERED) habits.clear();
    this.#habits.set(document, habits.set(pool, habit));
  }

  /** The key prefix that the reply is expected to be stored under; absent if it will not be. */
  expectedPrefix(document: FetchDocument, audience: Audience): string | undefined {
    const habit = this.habitOf(document, audience) ?? audience.subgraph.scopes.shared;
    return habit === 'unshareable' ? undefined : audience.prefixOf(habit);
  }

  find(prefix: string, need: Need): Flight | undefined {
    const flight = this.#byName.get(nameOf(prefix, need));
    return flight?.ticket.isOvertaken() ? undefined : flight;
  }

  add(prefix: string, needs: readonly Need[], flight: Flight): void {
    const names = needs.map((need) => nameOf(prefix, need));
    for (const name of names) this.#byName.set(name, flight);
    void flight.landing.then(() => {
      for (const name of names) if (this.#byName.get(name) === flight) this.#byName.delete(name);
    });
  }
}

function nameOf(prefix: string, need: Need): string {
  return prefix + need.selection.signature + need.key.text + need.rest;
}
