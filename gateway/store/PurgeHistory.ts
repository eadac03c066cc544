import { shortTag } from './shortTag.js';
import type { PurgeTarget, TagSet, Ticket } from './Store.js';

/** The latest purge of one target. */
export interface Purge {
  readonly position: number;
  /** The position of the purge of the same target before it, or 0 if none is known. */
  readonly previous: number;
  readonly soft: boolean;
  /** When a soft purge ended freshness, in epoch milliseconds. */
  readonly atMs: number;
}

/** The purges of one tag form a list, with one link for each subgraph and kind of purge. */
interface Link extends Purge {
  readonly subgraph: string | undefined;
  position: number;
  previous: number;
  atMs: number;
  next: Link | undefined;
}

const NONE: readonly Purge[] = [];
/** Dropping what lies below the floor takes a pass over everything, so it waits for this growth. */
const GROWTH_BETWEEN_PASSES = 1.25;

class HistoryTicket implements Ticket {
  /** The positions of the purges that do not void it. */
  exemptions: Set<number> | undefined;

  constructor(
    readonly history: PurgeHistory,
    /** Positions can be compared only within one era. */
    readonly era: object,
    readonly position: number,
  ) {}

  isLatest(): boolean {
    return this.history.isUpToDate() && !this.history.hasMovedSince(this);
  }

  isPurged(tags: () => readonly TagSet[]): boolean {
    return this.history.hasMovedSince(this) && this.history.voids(this, tags());
  }

  isCurrent(tags: readonly TagSet[]): boolean {
    return this.history.isUpToDate() && !this.history.voids(this, tags);
  }
}

/**
 * For each target, the position of its latest purge. Data is valid if no purge after its position
 * names one of its tags, so no clock decides whether a purge wins.
 */
export class PurgeHistory {
  /** Every purge up to this position is recorded, or a later one of the same target is to come. */
  position = 0;
  /** Purges up to this position are forgotten, so all data from before it is dead. */
  floor = 0;
  size = 0;
  /** The tag `undefined` stands for a whole subgraph. */
  #byTag = new Map<string | undefined, Link>();
  #era = {};
  #sizeAfterPass = 0;

  /** @param isUpToDate Tells whether every purge that has resolved anywhere is recorded. */
  constructor(readonly isUpToDate: () => boolean) {}

  ticket(): Ticket {
    return new HistoryTicket(this, this.#era, this.position);
  }

  /** Purges are recorded in the order of their positions. */
  record(target: PurgeTarget, position: number, atMs: number, previous = 0): void {
    this.position = position;
    const link = this.#linkOf(target);
    if (link) {
      link.previous = Math.max(link.position, previous);
      link.position = position;
      link.atMs = atMs;
      return;
    }
    const { subgraph, soft = false } = target;
    const tag = shortTag(target.tag);
    this.#byTag.set(tag, { subgraph, soft, position, previous, atMs, next: this.#byTag.get(tag) });
    this.size++;
  }

  /**
   * Lets a ticket outlast one recorded purge. Only a target's latest purge is kept, so this does
   * nothing if it would also hide another purge since the ticket.
   * @param previous The target's purge before this one, which this instance may never have seen.
   */
  exempt(ticket: Ticket, target: PurgeTarget, position: number, previous = 0): void {
    const link = this.#linkOf(target);
    if (!this.#owns(ticket) || link?.position !== position) return;
    if (!counts(Math.max(link.previous, previous), ticket)) {
      (ticket.exemptions ??= new Set()).add(position);
    }
  }

  /** Whether that purge is recorded, or a later one or the floor has taken its place. */
  covers(target: PurgeTarget, position: number): boolean {
    return Math.max(this.floor, this.#linkOf(target)?.position ?? 0) >= position;
  }

  raiseFloor(floor: number): void {
    if (floor <= this.floor) return;
    this.floor = floor;
    if (this.size < this.#sizeAfterPass * GROWTH_BETWEEN_PASSES) return;
    for (const [tag, first] of this.#byTag) {
      let kept: Link | undefined;
      for (let link: Link | undefined = first, next; link; link = next) {
        next = link.next;
        if (link.position <= floor) this.size--;
        else [link.next, kept] = [kept, link];
      }
      if (kept) this.#byTag.set(tag, kept);
      else this.#byTag.delete(tag);
    }
    this.#sizeAfterPass = this.size;
  }

  /** Starts again from nothing, and voids every ticket so far. */
  forget(): void {
    this.#byTag = new Map();
    this.#era = {};
    this.position = this.floor = this.size = this.#sizeAfterPass = 0;
  }

  /** Returns the purges after the position that name any of the tags. One may be listed twice. */
  purgesSince(position: number, tags: readonly TagSet[]): readonly Purge[] {
    if (position >= this.position) return NONE;
    let found = NONE;
    for (const { subgraph, names } of tags) {
      // The index past the last name looks up the purges of whole subgraphs.
      for (let index = 0; index <= names.length; index++) {
        const tag = index < names.length ? shortTag(names[index]) : undefined;
        for (let link = this.#byTag.get(tag); link; link = link.next) {
          const isReached = link.subgraph === undefined || link.subgraph === subgraph;
          if (isReached && link.position > position) found = [...found, link];
        }
      }
    }
    return found;
  }

  hasMovedSince(ticket: HistoryTicket): boolean {
    return ticket.era !== this.#era || ticket.position !== this.position;
  }

  /** Whether data that was fetched under the ticket must not be stored with these tags. */
  voids(ticket: Ticket, tags: readonly TagSet[]): boolean {
    if (!this.#owns(ticket) || ticket.position < this.floor) return true;
    return this.purgesSince(ticket.position, tags).some(({ position }) => counts(position, ticket));
  }

  #owns(ticket: Ticket): ticket is HistoryTicket {
    return ticket instanceof HistoryTicket && ticket.era === this.#era;
  }

  #linkOf({ subgraph, tag, soft = false }: PurgeTarget): Link | undefined {
    let link = this.#byTag.get(shortTag(tag));
    while (link && (link.subgraph !== subgraph || link.soft !== soft)) link = link.next;
    return link;
  }
}

function counts(position: number, ticket: HistoryTicket): boolean {
  return position > ticket.position && ticket.exemptions?.has(position) !== true;
}
