import type { StoreFailure } from '../../events/EventMap.js';
import type { MemoryTable } from '../memory/MemoryTable.js';
import type { Ticket, Write } from '../Store.js';
import { Batcher } from './Batcher.js';
import type { Commands } from './Commands.js';
import { failureOf } from './failureOf.js';
import type { LogFollower } from './LogFollower.js';
import { type Place, WRITE } from './lua/recordScripts.js';
import { encodeVariant, newStamp, stamped, type StampedVariant } from './recordFormat.js';
import type { IndexedVariant, RecordIndex } from './RecordIndex.js';

/** A script's time goes by its variants, and a kilobyte of value costs about as much as one. */
const VARIANTS_PER_SCRIPT = 250;
const BYTES_PER_VARIANT = 1000;
const MAX_TTL_MS = 10 * 365 * 24 * 3600 * 1000;

interface Fill extends Write {
  readonly variant: StampedVariant;
  readonly entryId: string;
  readonly ticket: Ticket;
  place: Place;
  failure: StoreFailure | undefined;
}

/**
 * Writes variants to Redis, then to its index, then to the memory tier. Each variant carries the
 * position up to which this instance has checked it, so a purge that it has not heard of kills it.
 */
export class Writer {
  readonly #batcher = new Batcher<Fill>(VARIANTS_PER_SCRIPT, (fills) =>
    this.#send(fills).catch((error: unknown) => {
      for (const fill of fills) fill.failure = failureOf(error);
    }),
  );

  constructor(
    private readonly redis: Commands,
    private readonly follower: LogFollower,
    private readonly table: MemoryTable,
    private readonly index: RecordIndex,
  ) {}

  async write(
    ticket: Ticket,
    writes: readonly Write[],
  ): Promise<[boolean[], failure: StoreFailure | undefined]> {
    const { keyspace } = this.redis;
    const batches = new Set<Promise<void>>();
    const fills = writes.map(({ key, part, variant: given, json, onStoredApart }) => {
      const variant = stamped(given, newStamp(given.keepUntilMs));
      const entryId = keyspace.entryId(key);
      const fill: Fill = {
        key,
        part,
        variant,
        json,
        onStoredApart,
        entryId,
        ticket,
        place: '-',
        failure: undefined,
      };
      const weight = 1 + variant.bytes / BYTES_PER_VARIANT;
      batches.add(this.#batcher.add(keyspace.slotOf(entryId), fill, weight));
      return fill;
    });
    await Promise.all(batches);

    // A variant that is missing from the index is still valid. A purge only fails to count it.
    const written = fills.filter(({ place }) => place !== '-').map(indexedVariantOf);
    const indexFailure = await this.index.add(written, Date.now()).then(() => undefined, failureOf);
    const nowMs = Date.now();
    const stored = fills.map((fill) => {
      // A purge applied while the write was under way has killed it in Redis, but not in memory.
      if (fill.place === '-' || !this.#isValid(fill, nowMs)) return false;
      // Most of a long tail is never read again, so a full tier takes no new entry until it is.
      const { table } = this;
      if (!table.isFull || table.get(fill.key, fill.part))
        table.add(fill, nowMs, fill.place === 's');
      else if (fill.place === 'p') fill.onStoredApart?.();
      return true;
    });
    return [stored, fills.find(({ failure }) => failure)?.failure ?? indexFailure];
  }

  async #send(batch: Fill[]): Promise<void> {
    // The check and the position that is written must be of the same moment.
    const nowMs = Date.now();
    const fills = batch.filter((fill) => this.#isValid(fill, nowMs));
    if (fills.length === 0) return;
    const { epoch, history } = this.follower;
    const keys: string[] = [];
    const args: (string | number)[] = [nowMs, history.floor];
    for (const { entryId, part, variant, json } of fills) {
      keys.push(this.redis.keyspace.recordKey(entryId));
      const ttlMs = Math.min(Math.ceil(variant.keepUntilMs - nowMs), MAX_TTL_MS);
      args.push(part, ttlMs, encodeVariant(variant, epoch, history.position, json));
    }
    keys.push(this.redis.keyspace.absentKeyBeside(keys[0] ?? ''));
    const places = await this.redis.run<string>('insert', WRITE, keys, args);
    fills.forEach((fill, at) => (fill.place = places[at] as Place));
  }

  #isValid({ ticket, variant }: Fill, nowMs: number): boolean {
    const { history, isSuspended } = this.follower;
    return variant.keepUntilMs > nowMs && !isSuspended && !history.voids(ticket, variant.tags);
  }
}

function indexedVariantOf({ entryId, part, place, variant }: Fill): IndexedVariant {
  return { recordId: place === 's' ? entryId : entryId + part, variant };
}
