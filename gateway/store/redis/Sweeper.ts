import { isJsonList } from '../../request/json.js';
import { PurgeHistory } from '../PurgeHistory.js';
import type { PurgeTarget } from '../Store.js';
import { batchesOf } from './Batcher.js';
import type { Commands, Purpose } from './Commands.js';
import { ENTRY_ID_LENGTH } from './Keyspace.js';
import { SETTLE } from './lua/recordScripts.js';
import { decodeRecord, expiryOf, type StoredVariant } from './recordFormat.js';
import type { IndexKind, Listing, Member, RecordIndex } from './RecordIndex.js';

const RECORDS_PER_COMMAND = 100;
/** Past this, a purge may count an entry once for each of its records rather than hold more ids. */
const MAX_REMEMBERED_ENTRIES = 500_000;
const TIDYING = {
  keysAtFirst: 2,
  keysAtOnce: 8,
  minShareGone: 0.25,
  minShareExpired: 0.05,
  maxMs: 250,
};

/** A purge that is in the log. */
export interface LoggedPurge {
  readonly epoch: string;
  /** The floor of the log just before it. */
  readonly floor: number;
  readonly atMs: number;
  /** In the order of their positions. */
  readonly targets: readonly LoggedTarget[];
}

export interface LoggedTarget {
  readonly target: PurgeTarget;
  readonly position: number;
  /** The position of the same target's purge before it, which the log has now lost. */
  readonly previous: number;
}

/** A record as it is in Redis, with the variants that writes have lately replaced in it. */
interface Inspected {
  readonly recordId: string;
  readonly variants: readonly StoredVariant[];
  readonly replaced: readonly StoredVariant[];
}

interface Verdict {
  readonly recordId: string;
  readonly removed: readonly StoredVariant[];
  readonly softened: readonly StoredVariant[];
}

/** Counts and deletes what purges have killed, and clears the index of variants that are gone. */
export class Sweeper {
  readonly #redis: Commands;
  readonly #index: RecordIndex;
  readonly #history: PurgeHistory;

  constructor(redis: Commands, index: RecordIndex, history: PurgeHistory) {
    this.#redis = redis;
    this.#index = index;
    this.#history = history;
  }

  /** Resolves to the number of live entries that the purge reached. */
  async sweep(purge: LoggedPurge): Promise<number> {
    const judge = new Judge(purge, this.#history);
    const counted = new Set<string>();
    let count = 0;
    for await (const listings of this.#index.find(purge.targets.map(({ target }) => target))) {
      const records = await this.#inspect('invalidate', listings, purge.atMs);
      const verdicts = [...records.values()].flatMap((record) => judge.verdictOn(record) ?? []);
      const gone = verdicts.flatMap(({ recordId, removed }) =>
        removed.map((variant) => ({ recordId, variant })),
      );
      const goneStamps = new Set(gone.map(({ recordId, variant }) => variant.stamp + recordId));
      const members: Member[] = [
        ...gone.flatMap((indexed) => this.#index.membersOf(indexed)),
        ...listings.filter((listing) => isGone(listing, records, goneStamps)),
      ];
      const [changed] = await Promise.all([
        this.#settle(verdicts, purge.atMs),
        this.#index.remove('invalidate', members),
      ]);
      for (const { recordId } of changed) {
        const entryId = recordId.slice(0, ENTRY_ID_LENGTH);
        if (counted.has(entryId)) continue;
        if (counted.size === MAX_REMEMBERED_ENTRIES) counted.clear();
        counted.add(entryId);
        count++;
      }
    }
    return count;
  }

  /**
   * Nothing tells us when Redis expires or evicts a record, so the index is sampled for as long as
   * the samples show many members whose variants are gone.
   */
  async tidy(): Promise<void> {
    await this.#dropExpired();
    await this.#tidy('bucket');
    await this.#tidy('group');
  }

  /** Goes round all the buckets, since one that nobody writes to any more is never sampled. */
  async #dropExpired(): Promise<void> {
    for (const untilMs = performance.now() + TIDYING.maxMs; performance.now() < untilMs;) {
      const [seen, dropped] = await this.#index.dropExpired(TIDYING.keysAtOnce, Date.now());
      if (dropped <= seen * TIDYING.minShareExpired) return;
    }
  }

  async #tidy(kind: IndexKind): Promise<void> {
    const untilMs = performance.now() + TIDYING.maxMs;
    for (let keys = TIDYING.keysAtFirst; performance.now() < untilMs; keys = TIDYING.keysAtOnce) {
      const listings = await this.#index.sample(kind, keys);
      const records = await this.#inspect('maintenance', listings, Date.now());
      const gone = listings.filter((listing) => isGone(listing, records));
      await this.#index.remove('maintenance', gone);
      if (gone.length <= listings.length * TIDYING.minShareGone) return;
    }
  }

  async #inspect(
    purpose: Purpose,
    listings: readonly Listing[],
    nowMs: number,
  ): Promise<Map<string, Inspected>> {
    const { keyspace } = this.#redis;
    const ids = new Set<string>();
    for (const { refs } of listings) {
      for (const { recordId, stamp } of refs) if (expiryOf(stamp) > nowMs) ids.add(recordId);
    }
    const records = new Map<string, Inspected>();
    const read = async (batch: string[]): Promise<void> => {
      const keys = batch.flatMap((id) => [keyspace.recordKey(id), keyspace.replacedKey(id)]);
      const texts = await this.#redis.get(purpose, keys);
      batch.forEach((recordId, at) => {
        const [variants, replaced] = [decodeRecord(texts[2 * at]), decodeRecord(texts[2 * at + 1])];
        records.set(recordId, { recordId, variants, replaced });
      });
    };
    await Promise.all(batchesOf(ids, (id) => keyspace.slotOf(id), RECORDS_PER_COMMAND).map(read));
    return records;
  }

  /** Resolves to the verdicts that changed something. Another purge got to the others first. */
  async #settle(verdicts: readonly Verdict[], atMs: number): Promise<Verdict[]> {
    const { keyspace } = this.#redis;
    const stampsOf = (variants: readonly StoredVariant[]): string =>
      variants.map(({ stamp }) => stamp).join(' ');
    const settle = async (batch: Verdict[]): Promise<Verdict[]> => {
      const keys: string[] = [];
      const args: (string | number)[] = [atMs];
      // A write may have replaced the variant since it was read, so both keys are tried.
      for (const { recordId, removed, softened } of batch) {
        const stamps = [stampsOf(removed), stampsOf(softened)];
        keys.push(keyspace.recordKey(recordId), keyspace.replacedKey(recordId));
        args.push(...stamps, ...stamps);
      }
      const changes = await this.#redis.run<number[]>('invalidate', SETTLE, keys, args);
      return batch.filter((_, at) => changes[2 * at] === 1 || changes[2 * at + 1] === 1);
    };
    const slotOf = ({ recordId }: Verdict): string => keyspace.slotOf(recordId);
    return (await Promise.all(batchesOf(verdicts, slotOf, RECORDS_PER_COMMAND).map(settle))).flat();
  }
}

/** Decides which variants one purge reached: those that it names and that were live until then. */
class Judge {
  readonly #own = new PurgeHistory(() => true);

  constructor(
    private readonly purge: LoggedPurge,
    private readonly history: PurgeHistory,
  ) {
    for (const { target, position, previous } of purge.targets) {
      this.#own.record(target, position, purge.atMs, previous);
    }
  }

  verdictOn({ recordId, variants, replaced }: Inspected): Verdict | undefined {
    const removed: StoredVariant[] = [];
    const softened: StoredVariant[] = [];
    const judge = (variant: StoredVariant, replacedAt: number): void => {
      const effect = this.#effectOn(variant, replacedAt);
      if (effect) (effect === 'removed' ? removed : softened).push(variant);
    };
    for (const variant of variants) judge(variant, Infinity);
    for (const variant of replaced) {
      judge(variant, isJsonList(variant.value) ? Number(variant.value[0]) : 0);
    }
    return removed.length + softened.length > 0 ? { recordId, removed, softened } : undefined;
  }

  /** What an earlier purge reached is left for that one's sweep, which may still be to count it. */
  #effectOn(variant: StoredVariant, replacedAt: number): 'removed' | 'softened' | undefined {
    const { epoch, floor, atMs } = this.purge;
    const { position: since, tags } = variant;
    if (variant.epoch !== epoch || since < floor || variant.keepUntilMs <= atMs) return undefined;
    const own = this.#own.purgesSince(since, tags).filter(({ position }) => position <= replacedAt);
    const hard = own.filter(({ soft }) => !soft);
    const isSoft = hard.length === 0;
    const first = Math.min(...(isSoft ? own : hard).map(({ position }) => position));
    if (first === Infinity || (isSoft && variant.freshUntilMs <= atMs)) return undefined;

    const isEarlier = (position: number): boolean => position > since && position < first;
    const wasReached = [...own, ...this.history.purgesSince(since, tags)].some(
      ({ soft, position, previous }) =>
        (isSoft || !soft) && (isEarlier(position) || isEarlier(previous)),
    );
    if (wasReached) return undefined;
    return isSoft ? 'softened' : 'removed';
  }
}

/** @param removed The stamps and record ids of variants that are being removed. */
function isGone(
  { refs }: Listing,
  records: ReadonlyMap<string, Inspected>,
  removed?: ReadonlySet<string>,
): boolean {
  return refs.every(({ recordId, stamp }) => {
    const record = records.get(recordId);
    const hasStamp = (variant: StoredVariant): boolean => variant.stamp === stamp;
    if (!record || removed?.has(stamp + recordId)) return true;
    return !record.variants.some(hasStamp) && !record.replaced.some(hasStamp);
  });
}
