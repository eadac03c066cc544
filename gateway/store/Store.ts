import type { Json } from '../request/json.js';

/**
 * Holds values with deadlines and tags, and decides nothing about them. One promise binds every
 * store: once `purge` has resolved, nothing that it names and that was fetched before it began is
 * returned again, by this instance or by any other on the same Redis and namespace.
 */
export interface Store {
  /** Whether `read` can find what `peek` cannot. */
  readonly isShared: boolean;

  /**
   * Changes whenever an entry in this instance's memory stops being live. It is `undefined` while
   * memory may not be trusted, so an equal number proves that nothing read under it has died.
   */
  revision(): number | undefined;

  /** Looks in this instance's memory only, and only while that may be trusted. */
  peek(key: string): Entry | undefined;

  /** Asks the store's last tier, and refreshes memory from it. Trouble is a miss, not a rejection. */
  read(keys: readonly string[]): Promise<(Entry | undefined)[]>;

  /** Taken before the subgraph call whose results are to be written. It needs no releasing. */
  ticket(): Ticket;

  /**
   * Adds each variant to its entry, in place of one with the same id, and drops the oldest past
   * `MAX_VARIANTS`. A variant is refused if a purge that names it was running at any time since the
   * ticket was taken, or if that cannot be ruled out. Resolves to which were stored; never rejects.
   */
  write(ticket: Ticket, writes: readonly Write[]): Promise<boolean[]>;

  /**
   * Resolves to the number of live entries reached, each counted once.
   * Rejects with a `StoreUnavailable` if the purge could not be confirmed.
   */
  purge(targets: readonly PurgeTarget[]): Promise<number>;

  /**
   * A purge that cannot fail and does not wait for a count. If it cannot be confirmed it is kept and
   * retried, and until it has gone through this instance reads nothing from the store.
   * `exempt` is not voided by this one purge, so a mutation can store what it returned.
   */
  purgeEventually(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<void>;
}

export const MAX_VARIANTS = 16;

/** Starts a tag that a large share of all entries carry. A store may spread such a tag out. */
export const BROAD_TAG_PREFIX = '*';

export interface Ticket {
  /** Whether a write with it might be refused: this instance has seen a purge since, or is cut off. */
  isOvertaken(): boolean;
}

/** What one subgraph call learnt about one entry. */
export interface Variant {
  /** Short and printable. */
  readonly id: string;
  /** One set for an entity or root field; one for each subgraph involved for a whole response. */
  readonly tags: readonly TagSet[];
  /** In epoch milliseconds. A soft purge lowers it to the time of that purge, never later than now. */
  readonly freshUntilMs: number;
  /** In epoch milliseconds. From then on the variant may be dropped; readers ignore one that is still there. */
  readonly keepUntilMs: number;
  /** The length of the value as JSON, roughly. */
  readonly bytes: number;
  /** Shared, and never changed by anyone. */
  readonly value: Json;
}

export interface TagSet {
  readonly subgraph: string;
  /** Any text, without repeats. */
  readonly names: readonly string[];
}

export interface Write {
  /** Any text of any length. */
  readonly key: string;
  readonly variant: Variant;
}

/** A snapshot: a write or a soft purge makes a new entry and ends this one's life. */
export interface Entry {
  /** Newest first. */
  readonly variants: readonly Variant[];
  readonly tier: 'memory' | 'redis';
  /**
   * Its place in this instance's memory, if it has one. Holding the residence of a dead entry does
   * not keep the entry's values from being collected.
   */
  readonly residence: Residence | undefined;
}

export interface Residence {
  /** False once purged, replaced or evicted. Asking counts as a use, which delays eviction. */
  isLive(): boolean;
  /** Keeps one of a few values derived from the entry; it counts toward the memory limit. */
  attach(id: number, derived: object, bytes: number): void;
  attached(id: number): object | undefined;
}

/** With no `tag`, every entry of the subgraph; with no `subgraph`, of any, even one unknown here. */
export interface PurgeTarget {
  readonly subgraph?: string | undefined;
  readonly tag?: string | undefined;
  /** Ends freshness and removes nothing. It counts only entries that were still fresh. */
  readonly soft?: boolean | undefined;
}
