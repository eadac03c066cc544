import type { Json } from '../request/json.js';
import { shortTag } from './shortTag.js';

/**
 * Holds values with deadlines and tags, and decides nothing about them. One promise binds every
 * store: once `purge` has resolved, nothing that it names and that was fetched before it began is
 * returned again, by this instance or by any other on the same Redis and namespace.
 *
 * An entry holds any number of variants, and a read of it costs the same however many there are.
 * Its first variants lie in its shared record, which every read gets, so that one selection can use
 * the fields of another. Once that is full, a variant lies in a record of its own part, which only
 * a read that names the part gets. Nothing moves between records, so what answered a read once
 * answers it again.
 */
export interface Store {
  /** Whether `read` can find what `peek` cannot. */
  readonly isShared: boolean;

  /** Whether `readFormat1` can find anything. */
  readonly holdsFormat1: boolean;

  /**
   * Changes whenever an entry in this instance's memory stops being live. It is `undefined` while
   * memory may not be trusted, so an equal number proves that nothing read under it has died.
   */
  revision(): number | undefined;

  /** Looks in this instance's memory only, and only while that may be trusted. */
  peek(key: string, part?: string): Entry | undefined;

  /**
   * Asks the store's last tier, and refreshes memory from it. Trouble is a miss, not a rejection.
   * @param parts The part to read of each key, if any.
   * @param subgraph Labels a failure in the metrics, here and in the other reads and writes.
   */
  read(keys: readonly string[], parts?: Parts, subgraph?: string): Promise<(Entry | undefined)[]>;

  /** Like `read`, for the entries that instances of the format 1 release have stored. */
  readFormat1(keys: readonly string[], subgraph?: string): Promise<(Entry | undefined)[]>;

  /** Taken before the subgraph call whose results are to be written. It needs no releasing. */
  ticket(): Ticket;

  /**
   * Adds each variant to its entry, in place of one with the same id. A variant is refused, or never
   * returned, if a purge has named it since the ticket was taken. Resolves to which were stored, and
   * never rejects.
   */
  write(ticket: Ticket, writes: readonly Write[], subgraph?: string): Promise<boolean[]>;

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

/**
 * The variants in one record. A full shared record takes no more. The record of a part drops its
 * oldest, which are pieces of the same selection that later fetches have covered.
 */
export const MAX_VARIANTS = 16;

/** The size of a shared record. It bounds what one selection pays for the others. */
export const MAX_SHARED_BYTES = 32_768;

export type Parts = readonly (string | undefined)[];

/** Starts a tag that a large share of all entries carry, which a store may index differently. */
export const BROAD_TAG_PREFIX = '*';

/** A moment in the order of purges. */
export interface Ticket {
  /** Whether no purge at all has resolved since, on any instance. */
  isLatest(): boolean;
  /** Whether this instance knows that a purge has named any of these tags since. */
  isPurged(tags: () => readonly TagSet[]): boolean;
  /** Whether no purge that has resolved since, on any instance, named any of these tags. */
  isCurrent(tags: readonly TagSet[]): boolean;
}

/** What one subgraph call learnt about one entry. */
export interface Variant {
  /** Short, and only of letters, digits, `-` and `_`. */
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
  /** Names the reads that need this variant. It is as short and plain as a variant's id. */
  readonly part: string;
  readonly variant: Variant;
  /** `JSON.stringify` of the variant's value, if the caller already has it. */
  readonly json?: string | undefined;
  /** Called if the variant goes into the record of its part, where other reads do not see it. */
  readonly onStoredApart?: (() => void) | undefined;
}

/** A snapshot: a write or a soft purge makes a new entry and ends this one's life. */
export interface Entry {
  /** Those of the part and then the shared ones, each newest first. */
  readonly variants: readonly Variant[];
  readonly tier: 'memory' | 'redis';
  /** True if some of the variants are from the record of the part. */
  readonly hasPart: boolean;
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

export function isNamed(tags: readonly TagSet[], { subgraph, tag }: PurgeTarget): boolean {
  const sought = shortTag(tag);
  return tags.some(
    (set) =>
      (subgraph === undefined || subgraph === set.subgraph) &&
      (tag === undefined || set.names.some((name) => shortTag(name) === sought)),
  );
}

/** With no `tag`, every entry of the subgraph; with no `subgraph`, of any, even one unknown here. */
export interface PurgeTarget {
  readonly subgraph?: string | undefined;
  readonly tag?: string | undefined;
  /** Ends freshness and removes nothing. It counts only entries that were still fresh. */
  readonly soft?: boolean | undefined;
}
