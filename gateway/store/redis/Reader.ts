import type { MemoryTable } from '../memory/MemoryTable.js';
import type { Entry, Ticket } from '../Store.js';
import { Batcher } from './Batcher.js';
import { decodeEntry } from './entryFormat.js';
import type { Shard } from './Keyspace.js';
import type { LogFollower } from './LogFollower.js';
import { READ } from './lua/readScript.js';
import type { ScriptRunner } from './ScriptRunner.js';

const ENTRIES_PER_SCRIPT = 100;

interface Lookup {
  readonly key: string;
  readonly id: string;
  done?: Promise<void>;
  entry?: Entry | undefined;
  hasFailed: boolean;
}

/** Reads entries from Redis, and brings the memory tier into line with what it finds. */
export class Reader {
  readonly #redis: ScriptRunner;
  readonly #follower: LogFollower;
  readonly #table: MemoryTable;
  readonly #batcher = new Batcher<Lookup>(ENTRIES_PER_SCRIPT, (shard, lookups) =>
    this.#send(shard, lookups),
  );
  /** Only these may be joined: a lookup that has been sent could predate a purge. */
  readonly #unsent = new Map<string, Lookup>();

  constructor(redis: ScriptRunner, follower: LogFollower, table: MemoryTable) {
    this.#redis = redis;
    this.#follower = follower;
    this.#table = table;
  }

  async read(keys: readonly string[]): Promise<[(Entry | undefined)[], hasFailed: boolean]> {
    const lookups = keys.map((key) => this.#unsent.get(key) ?? this.#lookUp(key));
    for (const done of new Set(lookups.map(({ done }) => done))) await done;
    return [lookups.map(({ entry }) => entry), lookups.some(({ hasFailed }) => hasFailed)];
  }

  #lookUp(key: string): Lookup {
    const { keyspace } = this.#redis;
    const id = keyspace.entryId(key);
    const lookup: Lookup = { key, id, done: undefined, entry: undefined, hasFailed: false };
    lookup.done = this.#batcher.add(keyspace.shardOf(id), lookup, 1);
    this.#unsent.set(key, lookup);
    return lookup;
  }

  async #send(shard: Shard, lookups: Lookup[]): Promise<void> {
    this.#unsent.clear();
    const ticket = this.#follower.history.ticket();
    try {
      const ids = lookups.map(({ id }) => id).join(' ');
      const texts = await this.#redis.onShard<string[]>(shard, 'fetch', READ, [ids]);
      if (this.#follower.isSuspended) return;
      const nowMs = Date.now();
      lookups.forEach((lookup, index) => {
        lookup.entry = this.#admit(lookup.key, texts[index] ?? '', ticket, nowMs);
      });
    } catch {
      for (const lookup of lookups) lookup.hasFailed = true;
    }
  }

  #admit(key: string, text: string, ticket: Ticket, nowMs: number): Entry | undefined {
    const held = this.#table.get(key);
    const variants = decodeEntry(text, held?.variants, nowMs);
    if (variants.length === 0) return this.#table.set(key, variants);

    // A purge applied since the read was sent would never come back for what we put in memory now.
    const { history } = this.#follower;
    if (this.#table.isOff || variants.some(({ tags }) => history.voids(ticket, tags))) {
      return { variants, tier: 'redis', residence: undefined };
    }
    const isUnchanged =
      held?.variants.length === variants.length &&
      held.variants.every((variant, index) => variant === variants[index]);
    const resident = isUnchanged ? held : this.#table.set(key, variants);
    return { variants, tier: 'redis', residence: resident?.residence };
  }
}
