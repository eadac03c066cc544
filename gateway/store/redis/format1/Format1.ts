import { randomBytes } from 'node:crypto';
import type { Script, ScriptArguments } from '../../../redis/Script.js';
import type { PurgeTarget } from '../../Store.js';
import type { Commands, Purpose } from '../Commands.js';
import { awaitInstances } from '../lease.js';
import { oneAtATime } from '../oneAtATime.js';
import type { StampedVariant } from '../recordFormat.js';
import { decodeEntry } from './entryFormat.js';
import { Format1Keyspace, type Shard } from './Format1Keyspace.js';
import { OWN_NAME_PREFIX } from './lua/bridge.js';
import { BEGIN, type BeginReply, FINISH, SLOWEST } from './lua/logScripts.js';
import { MARK, SWEEP, type SweepReply } from './lua/purgeScripts.js';
import { READ } from './lua/readScript.js';
import { DROP, HOLDS_ENTRIES } from './lua/shard.js';

const ENTRIES_PER_READ = 100;
const TARGETS_PER_MARK = 250;
const JOBS_PER_SWEEP = 50;
/** Scripts sent to one node run back to back, and hold up its other clients for their sum. */
const SHARDS_SWEPT_AT_ONCE = 3;

/** A purge that has taken effect on the entries of format 1 in Redis. */
export interface Format1Purge {
  /** Resolves when it has also reached the memory of the instances of format 1. */
  awaitInstances(): Promise<void>;
  /** Deletes what it killed, and resolves to the count. */
  sweep(): Promise<number>;
}

/** How far a purge has got in one shard. */
interface Sweep {
  readonly shard: Shard;
  readonly jobs: string[];
  count: number;
}

/**
 * Reads and purges the entries of format 1, with that release's own scripts, so that its instances
 * can run beside ours. Nothing calls it while no key of that format exists.
 */
export class Format1 {
  readonly #redis: Commands;
  readonly #keyspace: Format1Keyspace;
  readonly #slowest = oneAtATime(() => this.#onLog<number>(SLOWEST, []));

  constructor(redis: Commands) {
    this.#redis = redis;
    this.#keyspace = new Format1Keyspace(redis.settings);
  }

  /** Resolves to the valid variants of each entry. */
  async read(keys: readonly string[]): Promise<StampedVariant[][]> {
    const ids = keys.map((key) => this.#keyspace.entryId(key));
    const texts = new Map<string, string | undefined>();
    const reads = this.#keyspace.shards.map(async (shard) => {
      const left = ids.filter((id) => this.#keyspace.shardOf(id) === shard);
      while (left.length > 0) {
        const some = left.splice(-ENTRIES_PER_READ);
        const reply = await this.#onShard<string[]>('fetch', shard, READ, [some.join(' ')]);
        some.forEach((id, index) => texts.set(id, reply[index]));
      }
    });
    await Promise.all(reads);
    return ids.map((id) => decodeEntry(texts.get(id) ?? '', Date.now()));
  }

  /** Logs `begin`, marks the targets in every shard, and logs `done`. */
  async purge(targets: readonly PurgeTarget[], atMs: number): Promise<Format1Purge> {
    const name = OWN_NAME_PREFIX + randomBytes(12).toString('base64url');
    const commands = 2 + Math.ceil(targets.length / TARGETS_PER_MARK);
    const patienceMs = commands * this.#redis.settings.invalidateTimeoutMs;
    const finish = (epoch: string, id: number): Promise<number> =>
      this.#onLog(FINISH, [name, epoch, id, this.#redis.keyspace.channel]);
    try {
      const record = JSON.stringify({ name, atMs, targets });
      const [epoch, id] = await this.#onLog<BeginReply>(BEGIN, [name, patienceMs, record]);
      const sweeps = await this.#mark([name, epoch, id, atMs], targets);
      const position = await finish(epoch, id);
      if (position === 0) throw new Error('the purge log was lost or took too long to reach');
      return {
        awaitInstances: () => awaitInstances(position, this.#slowest),
        sweep: () => this.#sweep(name, sweeps),
      };
    } catch (error) {
      // Left running, it would void their fills until the log gave up on it.
      finish('', 0).catch(() => undefined);
      throw error;
    }
  }

  async holdsEntries(): Promise<boolean> {
    for (const shard of this.#keyspace.shards) {
      if (await this.#redis.run<number>('maintenance', HOLDS_ENTRIES, shard)) return true;
    }
    return false;
  }

  /** Kills every entry, so that none that we stop purging can be served after a roll-back. */
  async dropEntries(purpose: Purpose): Promise<void> {
    await Promise.all(this.#keyspace.shards.map((shard) => this.#redis.run(purpose, DROP, shard)));
  }

  async #mark(purge: ScriptArguments, targets: readonly PurgeTarget[]): Promise<Sweep[]> {
    const keyspace = this.#keyspace;
    const sweeps = keyspace.shards.map((shard): Sweep => ({ shard, count: 0, jobs: [] }));
    for (const left = [...targets]; left.length > 0;) {
      const part = left.splice(-TARGETS_PER_MARK);
      const hard = keyspace.targetIds(part.filter(({ soft }) => !soft));
      const soft = keyspace.targetIds(part.filter(({ soft }) => soft));
      // An entry is counted once only if all the marks are there when it is swept.
      const maySweep = Number(left.length === 0);
      const args = [...purge, hard, soft, maySweep];
      await Promise.all(sweeps.map((sweep) => this.#advance(sweep, MARK, args)));
    }
    return sweeps;
  }

  async #sweep(name: string, sweeps: readonly Sweep[]): Promise<number> {
    const waiting = [...sweeps];
    const work = async (): Promise<void> => {
      for (let sweep = waiting.pop(); sweep; sweep = waiting.pop()) {
        while (sweep.jobs.length > 0) {
          await this.#advance(sweep, SWEEP, [name, ...sweep.jobs.splice(-JOBS_PER_SWEEP)]);
        }
      }
    };
    await Promise.all(Array.from({ length: SHARDS_SWEPT_AT_ONCE }, work));
    return sweeps.reduce((total, { count }) => total + count, 0);
  }

  async #advance(sweep: Sweep, script: Script, args: ScriptArguments): Promise<void> {
    const reply = await this.#onShard<SweepReply>('invalidate', sweep.shard, script, args);
    sweep.count = Math.max(sweep.count, reply[0]);
    sweep.jobs.push(...reply[1]);
  }

  #onLog<Reply>(script: Script, args: ScriptArguments): Promise<Reply> {
    return this.#redis.run('invalidate', script, this.#keyspace.log, args);
  }

  #onShard<Reply>(
    purpose: Purpose,
    shard: Shard,
    script: Script,
    args: ScriptArguments,
  ): Promise<Reply> {
    const keepsEntries = Number(this.#redis.settings.keepsEntriesAfterFailover);
    return this.#redis.run(purpose, script, shard, [keepsEntries, ...args]);
  }
}
