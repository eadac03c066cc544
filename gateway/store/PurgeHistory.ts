import type { PurgeTarget, TagSet, Ticket } from './Store.js';

/** By subgraph, then tag: where in the history a purge of it last ended. `undefined` is "any". */
type Endings = Map<string | undefined, Map<string | undefined, number>>;

/** Two generations are kept: 30 seconds of 500 three-target purges a second fit into one. */
const TARGETS_PER_GENERATION = 50_000;

/** A place in the history. */
export class HistoryTicket implements Ticket {
  /** The endings of the purges that do not void it. */
  readonly exemptions: number[] = [];

  constructor(
    readonly history: PurgeHistory,
    readonly position: number,
  ) {}

  isOvertaken(): boolean {
    return this.history.hasMovedSince(this.position);
  }
}

/**
 * The recent purges that this instance knows of, in order. It answers one question, without
 * comparing clocks: was a purge that names these tags running at any time since this ticket?
 */
export class PurgeHistory {
  readonly #isUpToDate: () => boolean;
  readonly #running = new Map<number, Endings>();
  #recent: Endings = new Map();
  #older: Endings = new Map();
  #recentTargets = 0;
  #recentSince = 0;
  #position = 0;
  /** What happened before this position is forgotten, so tickets from then are void. */
  #horizon = 0;

  constructor(isUpToDate: () => boolean) {
    this.#isUpToDate = isUpToDate;
  }

  ticket(): HistoryTicket {
    return new HistoryTicket(this, this.#position);
  }

  hasMovedSince(position: number): boolean {
    return position !== this.#position || !this.#isUpToDate();
  }

  /** Until it ends, a purge voids every ticket for what it names, however new the ticket. */
  begin(id: number, targets: readonly PurgeTarget[]): void {
    const named: Endings = new Map();
    for (const target of targets) setEnding(named, target, Infinity);
    this.#running.set(id, named);
    this.#position++;
  }

  end(id: number, exempt?: Ticket): void {
    const named = this.#running.get(id);
    if (!named) return;
    this.#running.delete(id);
    const targets = [...named].flatMap(([subgraph, tags]) =>
      [...tags.keys()].map((tag) => ({ subgraph, tag })),
    );
    this.record(targets, exempt);
  }

  /** Notes a purge that has ended. */
  record(targets: readonly PurgeTarget[], exempt?: Ticket): void {
    if (this.#recentTargets >= TARGETS_PER_GENERATION) this.#startGeneration();
    const position = ++this.#position;
    // Only a target's last ending is kept, so an exemption would also hide an earlier purge of it.
    if (this.#owns(exempt) && !targets.some((t) => this.#endedSince(exempt, t.subgraph, t.tag))) {
      exempt.exemptions.push(position);
    }
    for (const target of targets) setEnding(this.#recent, target, position);
    this.#recentTargets += targets.length;
  }

  /** Voids every ticket so far, for when purges may have gone unseen. */
  forget(): void {
    this.#running.clear();
    this.#recent = new Map();
    this.#older = new Map();
    this.#recentTargets = 0;
    this.#horizon = this.#recentSince = ++this.#position;
  }

  voids(ticket: Ticket, tags: readonly TagSet[]): boolean {
    if (!this.#owns(ticket) || ticket.position < this.#horizon) return true;
    if (ticket.position === this.#position && this.#running.size === 0) return false;
    for (const endings of [this.#recent, this.#older, ...this.#running.values()]) {
      for (const { subgraph, names } of tags) {
        if (namesAny(endings.get(subgraph), names, ticket)) return true;
        if (namesAny(endings.get(undefined), names, ticket)) return true;
      }
    }
    return false;
  }

  #owns(ticket: Ticket | undefined): ticket is HistoryTicket {
    return ticket instanceof HistoryTicket && ticket.history === this;
  }

  #endedSince(ticket: HistoryTicket, subgraph?: string, tag?: string): boolean {
    return counts(this.#recent.get(subgraph)?.get(tag), ticket);
  }

  #startGeneration(): void {
    this.#horizon = this.#recentSince;
    this.#recentSince = this.#position;
    this.#older = this.#recent;
    this.#recent = new Map();
    this.#recentTargets = 0;
  }
}

function setEnding(endings: Endings, { subgraph, tag }: PurgeTarget, position: number): void {
  const tags = endings.get(subgraph) ?? new Map<string | undefined, number>();
  endings.set(subgraph, tags.set(tag, position));
}

function namesAny(
  endings: ReadonlyMap<string | undefined, number> | undefined,
  names: readonly string[],
  ticket: HistoryTicket,
): boolean {
  if (!endings) return false;
  return (
    counts(endings.get(undefined), ticket) || names.some((n) => counts(endings.get(n), ticket))
  );
}

function counts(ending: number | undefined, ticket: HistoryTicket): boolean {
  return ending !== undefined && ending > ticket.position && !ticket.exemptions.includes(ending);
}
