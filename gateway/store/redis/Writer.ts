import type { MemoryTable } from '../memory/MemoryTable.js';
import { MAX_VARIANTS, type Ticket, type Write } from '../Store.js';
import { Batcher } from './Batcher.js';
import { encodeVariant, stamped } from './entryFormat.js';
import type { Shard } from './Keyspace.js';
import type { LogFollower } from './LogFollower.js';
import { WRITE, type WriteReply } from './lua/writeScript.js';
import type { ScriptRunner } from './ScriptRunner.js';

/** A script's time goes by its tags, and a kilobyte of value costs about as much as one. */
const TAGS_PER_SCRIPT = 500;
const BYTES_PER_TAG = 1000;
const MAX_ATTEMPTS = 3;

interface Fill extends Write {
  readonly id: string;
  readonly ticket: Ticket;
  outcome: 'stored' | 'refused' | 'failed';
}

/** How many of a shard's purges this instance is sure to have met in the log. */
type Knowledge = readonly [era: string, purgesKnown: number];

/** Writes variants to Redis and then to the memory tier, unless a purge has overtaken them. */
export class Writer {
  readonly #redis: ScriptRunner;
  readonly #follower: LogFollower;
  readonly #table: MemoryTable;
  readonly #batcher = new Batcher<Fill>(TAGS_PER_SCRIPT, (shard, fills) =>
    this.#send(shard, fills).catch(() => {
      for (const fill of fills) fill.outcome = 'failed';
    }),
  );
  readonly #knowledge = new Map<Shard, Knowledge>();

  constructor(redis: ScriptRunner, follower: LogFollower, table: MemoryTable) {
    this.#redis = redis;
    this.#follower = follower;
    this.#table = table;
  }

  async write(ticket: Ticket, writes: readonly Write[]): Promise<[boolean[], hasFailed: boolean]> {
    const { keyspace } = this.#redis;
    const batches = new Set<Promise<void>>();
    const fills = writes.map(({ key, variant }) => {
      const fill: Fill = { key, variant, id: keyspace.entryId(key), ticket, outcome: 'refused' };
      const tags = variant.tags.reduce((sum, { names }) => sum + 1 + names.length, 1);
      const weight = tags + variant.bytes / BYTES_PER_TAG;
      batches.add(this.#batcher.add(keyspace.shardOf(fill.id), fill, weight));
      return fill;
    });
    await Promise.all(batches);
    const outcomes = fills.map(({ outcome }) => outcome);
    return [outcomes.map((outcome) => outcome === 'stored'), outcomes.includes('failed')];
  }

  async #send(shard: Shard, batch: Fill[]): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      // The check and the position that is sent with it must be of the same moment.
      const nowMs = Date.now();
      const fills = batch.filter((fill) => this.#isValid(fill, nowMs));
      if (fills.length === 0) return;
      const { epoch, position } = this.#follower;
      const known = this.#knowledge.get(shard) ?? ['', 0];
      const args = [...known, epoch, position, ...this.#encode(fills, nowMs)];
      const [stamp, ...learnt] = await this.#redis.onShard<WriteReply>(
        shard,
        'insert',
        WRITE,
        args,
      );

      // A purge is logged before it reaches a shard, so catching up meets all those counted there.
      if (stamp === 0) await this.#follower.catchUp();
      this.#knowledge.set(shard, learnt);
      if (stamp === 0) continue;
      this.#remember(fills, stamp);
      return;
    }
  }

  #isValid({ ticket, variant }: Fill, nowMs: number): boolean {
    const { history, isSuspended } = this.#follower;
    return variant.keepUntilMs > nowMs && !isSuspended && !history.voids(ticket, variant.tags);
  }

  /** For each entry, its id and then the text of its new variants. */
  #encode(fills: readonly Fill[], nowMs: number): string[] {
    const entries = new Map<string, { text: string; variantIds: string[] }>();
    for (const { id, variant } of fills.toReversed()) {
      let entry = entries.get(id);
      if (!entry) entries.set(id, (entry = { text: '', variantIds: [] }));
      const { variantIds } = entry;
      if (variantIds.includes(variant.id) || variantIds.length === MAX_VARIANTS) continue;
      variantIds.push(variant.id);
      entry.text += encodeVariant(variant, this.#redis.keyspace.tagIds(variant.tags), nowMs);
    }
    const args: string[] = [];
    for (const [id, { text }] of entries) args.push(id, text);
    return args;
  }

  #remember(fills: readonly Fill[], stamp: number): void {
    const nowMs = Date.now();
    for (const fill of fills) {
      // A purge applied while the write was under way has killed it in Redis, but not in memory.
      if (!this.#isValid(fill, nowMs)) continue;
      fill.outcome = 'stored';
      if (!this.#table.isOff) this.#table.add(fill.key, stamped(fill.variant, stamp), nowMs);
    }
  }
}
