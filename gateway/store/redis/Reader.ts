import type { StoreFailure } from '../../events/EventMap.js';
import { withTimeout } from '../../redis/withTimeout.js';
import type { MemoryTable } from '../memory/MemoryTable.js';
import type { Entry, Parts, Variant } from '../Store.js';
import { Batcher } from './Batcher.js';
import type { Commands } from './Commands.js';
import { failureOf } from './failureOf.js';
import type { Format1 } from './format1/Format1.js';
import type { LogFollower } from './LogFollower.js';
import { decodeRecord, stamped, type StampedVariant, type StoredVariant } from './recordFormat.js';

const ENTRIES_PER_COMMAND = 250;
/** A full tier takes so many of the entries that are read. Hot ones get in soon, and few others. */
const SHARE_ADMITTED = 1 / 8;
const NONE: readonly StampedVariant[] = [];

interface Lookup {
  readonly key: string;
  readonly part: string | undefined;
  readonly entryId: string;
  done: Promise<void> | undefined;
  entry: Entry | undefined;
  failure: StoreFailure | undefined;
}

export type ReadResult = [entries: (Entry | undefined)[], failure: StoreFailure | undefined];

/**
 * Reads records with `MGET`, judges their variants by this instance's copy of the purge log, and
 * brings the memory tier into line with what it finds.
 */
export class Reader {
  readonly #batcher = new Batcher<Lookup>(ENTRIES_PER_COMMAND, (lookups) => this.#send(lookups));
  /** Only these may be joined: a lookup that has been sent could predate a write. */
  #unsent = new Map<string, Lookup>();

  constructor(
    private readonly redis: Commands,
    private readonly follower: LogFollower,
    private readonly table: MemoryTable,
    private readonly format1: Format1,
    private readonly onBelowFloor: () => void,
  ) {}

  async read(keys: readonly string[], parts?: Parts): Promise<ReadResult> {
    const lookups = keys.map((key, at) => this.#lookUp(key, parts?.[at]));
    let awaited: Promise<void> | undefined;
    for (const { done } of lookups) if (done !== awaited) await (awaited = done);
    return [lookups.map(({ entry }) => entry), lookups.find(({ failure }) => failure)?.failure];
  }

  /** Those entries are judged in Redis, by their own indexes. */
  async readFormat1(keys: readonly string[]): Promise<ReadResult> {
    const { history } = this.follower;
    const ticket = history.ticket();
    const found = await this.format1.read(keys).catch(failureOf);
    if (typeof found === 'string') return [keys.map(() => undefined), found];
    if (this.follower.isSuspended) return [keys.map(() => undefined), 'NO_STORAGE'];
    const entries = keys.map((key, at) => {
      // A purge applied since the read was sent would never come back for what we keep now.
      const variants = found[at]?.filter(({ tags }) => !history.voids(ticket, tags)) ?? NONE;
      return this.#admit(key, undefined, variants, NONE);
    });
    return [entries, undefined];
  }

  #lookUp(key: string, part: string | undefined): Lookup {
    const unsent = this.#unsent.get(key);
    if (unsent && unsent.part === part) return unsent;
    const { keyspace } = this.redis;
    const entryId = keyspace.entryId(key);
    const lookup: Lookup = {
      key,
      part,
      entryId,
      done: undefined,
      entry: undefined,
      failure: undefined,
    };
    lookup.done = this.#batcher.add(keyspace.slotOf(entryId), lookup, 1);
    this.#unsent.set(key, lookup);
    return lookup;
  }

  async #send(lookups: Lookup[]): Promise<void> {
    // A cleared map links its old table to its new one, which keeps garbage from dying young.
    this.#unsent = new Map();
    const { redis, follower } = this;
    const keys: string[] = [];
    for (const { entryId, part } of lookups) {
      const key = redis.keyspace.recordKey(entryId);
      keys.push(key);
      if (part !== undefined) keys.push(key + part);
    }
    try {
      const texts = await redis.get('fetch', keys);
      // After a pause the lease may have run out, and one renewal is cheaper than the misses.
      if (!follower.isUpToDate())
        await withTimeout(follower.catchUp(), redis.settings.fetchTimeoutMs);
      if (!follower.isUpToDate()) throw new Error('This instance may have missed a purge.');
      const nowMs = Date.now();
      let next = 0;
      for (const lookup of lookups) {
        const shared = this.#validIn(texts[next++], nowMs);
        const own = lookup.part === undefined ? NONE : this.#validIn(texts[next++], nowMs);
        lookup.entry = this.#admit(lookup.key, lookup.part, shared, own);
      }
    } catch (error) {
      for (const lookup of lookups) lookup.failure = failureOf(error);
    }
  }

  #validIn(text: string | null | undefined, nowMs: number): readonly StampedVariant[] {
    if (!text) return NONE;
    const valid: StampedVariant[] = [];
    for (const stored of decodeRecord(text)) {
      const variant = this.#afterPurges(stored, nowMs);
      if (variant) valid.push(variant);
    }
    return valid;
  }

  /** Returns the variant as the purges since its position have left it, if they have. */
  #afterPurges(variant: StoredVariant, nowMs: number): StampedVariant | undefined {
    const { epoch, history } = this.follower;
    if (variant.epoch !== epoch || variant.keepUntilMs <= nowMs) return undefined;
    if (variant.position < history.floor) {
      this.onBelowFloor();
      return undefined;
    }
    let { freshUntilMs } = variant;
    for (const { soft, atMs } of history.purgesSince(variant.position, variant.tags)) {
      if (!soft) return undefined;
      // The clock of the instance that purged may be ahead of ours.
      freshUntilMs = Math.min(freshUntilMs, atMs, nowMs);
    }
    return freshUntilMs === variant.freshUntilMs ? variant : { ...variant, freshUntilMs };
  }

  #admit(
    key: string,
    part: string | undefined,
    shared: readonly StampedVariant[],
    own: readonly StampedVariant[],
  ): Entry | undefined {
    const hasPart = own.length > 0;
    if (this.#isWorthKeeping(key, part)) {
      const isSharedKept = this.#keep(key, undefined, shared);
      const isOwnKept = part === undefined || this.#keep(key, part, own);
      const resident = isSharedKept && isOwnKept ? this.table.get(key, part) : undefined;
      // Keeping the second record may have evicted the first.
      if (resident?.variants.length === shared.length + own.length) {
        return {
          variants: resident.variants,
          tier: 'redis',
          hasPart,
          residence: resident.residence,
        };
      }
    }
    const variants = hasPart ? own.concat(shared) : shared;
    return variants.length === 0
      ? undefined
      : { variants, tier: 'redis', hasPart, residence: undefined };
  }

  #isWorthKeeping(key: string, part: string | undefined): boolean {
    const { table } = this;
    if (table.isOff) return false;
    return !table.isFull || table.get(key, part) !== undefined || Math.random() < SHARE_ADMITTED;
  }

  /** A record that has not changed keeps its place in memory, and all that was derived from it. */
  #keep(key: string, part: string | undefined, variants: readonly StampedVariant[]): boolean {
    const held = this.table.variantsOf(key, part);
    const isUnchanged =
      held.length === variants.length && variants.every((variant, at) => isSame(variant, held[at]));
    if (isUnchanged) return true;
    return this.table.set(
      key,
      part,
      variants.map((variant) => stamped(variant, variant.stamp)),
    );
  }
}

function isSame(
  variant: StampedVariant,
  held: (Variant & { stamp?: string }) | undefined,
): boolean {
  return (
    held?.stamp === variant.stamp &&
    held.id === variant.id &&
    held.freshUntilMs === variant.freshUntilMs
  );
}
