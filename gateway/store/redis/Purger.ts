import { randomBytes } from 'node:crypto';
import type { PurgeTarget, Ticket } from '../Store.js';
import type { Shard } from './Keyspace.js';
import type { LogFollower, LoggedPurge } from './LogFollower.js';
import { BEGIN, FINISH, LEASE_MS, SLOWEST, type BeginReply } from './lua/logScripts.js';
import { MARK, SWEEP, type SweepReply } from './lua/purgeScripts.js';
import { oneAtATime } from './oneAtATime.js';
import type { ScriptRunner } from './ScriptRunner.js';

const MAX_PAUSE_MS = 50;
const JOBS_PER_SWEEP = 100;
/** Scripts sent to one node run back to back, and hold up its other clients for their sum. */
const SHARDS_SWEPT_AT_ONCE = 3;

/** A purge that has taken effect everywhere. */
export interface ConfirmedPurge {
  /** Deletes what the purge killed, and resolves to the count. */
  sweep(): Promise<number>;
}

interface MarkedShard {
  readonly shard: Shard;
  readonly reply: SweepReply;
}

/** Carries out purges, in the steps that docs/consistency.md explains. */
export class Purger {
  readonly #redis: ScriptRunner;
  readonly #follower: LogFollower;
  readonly #slowest = oneAtATime(() => this.#redis.onLog<number>('invalidate', SLOWEST, []));

  constructor(redis: ScriptRunner, follower: LogFollower) {
    this.#redis = redis;
    this.#follower = follower;
  }

  async confirm(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<ConfirmedPurge> {
    const purge = { name: randomBytes(12).toString('base64url'), atMs: Date.now(), targets };
    if (exempt) this.#follower.exemptions.set(purge.name, exempt);
    try {
      const [epoch, id] = await this.#begin(purge);
      const marked = await this.#mark(purge, epoch, id);
      const position = await this.#finish(purge, epoch, id);
      if (position === 0) throw new Error('the purge log was lost or took too long to reach');
      await this.#awaitInstances(position);
      return { sweep: () => this.#sweep(purge, marked) };
    } catch (error) {
      // Left running, it would void fills until the log gave up on it.
      this.#finish(purge, '', 0).catch(() => undefined);
      throw error;
    } finally {
      this.#follower.exemptions.delete(purge.name);
    }
  }

  #begin(purge: LoggedPurge): Promise<BeginReply> {
    const patienceMs = 3 * this.#redis.settings.invalidateTimeoutMs;
    return this.#redis.onLog('invalidate', BEGIN, [purge.name, patienceMs, JSON.stringify(purge)]);
  }

  #mark({ name, atMs, targets }: LoggedPurge, epoch: string, id: number): Promise<MarkedShard[]> {
    const { keyspace } = this.#redis;
    const hard = keyspace.targetIds(targets.filter(({ soft }) => !soft));
    const soft = keyspace.targetIds(targets.filter(({ soft }) => soft));
    const args = [name, epoch, id, atMs, hard, soft];
    return Promise.all(
      keyspace.shards.map(async (shard) => ({
        shard,
        reply: await this.#redis.onShard<SweepReply>(shard, 'invalidate', MARK, args),
      })),
    );
  }

  #finish({ name }: LoggedPurge, epoch: string, id: number): Promise<number> {
    return this.#redis.onLog('invalidate', FINISH, [name, epoch, id, this.#redis.keyspace.channel]);
  }

  /** Cannot fail: after one lease on our own clock, any instance has caught up or stopped serving. */
  async #awaitInstances(position: number): Promise<void> {
    const startMs = performance.now();
    await this.#follower.catchUp().catch(() => undefined);
    for (let waitedMs = 0; waitedMs < LEASE_MS; waitedMs = performance.now() - startMs) {
      if ((await this.#slowest().catch(() => 0)) >= position) return;
      await new Promise((resolve) => setTimeout(resolve, Math.min(waitedMs / 4, MAX_PAUSE_MS)));
    }
  }

  async #sweep({ name }: LoggedPurge, marked: MarkedShard[]): Promise<number> {
    let total = 0;
    const sweepShards = async (): Promise<void> => {
      for (let next = marked.pop(); next; next = marked.pop()) {
        const count = await this.#sweepShard(name, next);
        total += count;
      }
    };
    await Promise.all(Array.from({ length: SHARDS_SWEPT_AT_ONCE }, sweepShards));
    return total;
  }

  async #sweepShard(name: string, { shard, reply: [counted, jobs] }: MarkedShard): Promise<number> {
    let count = counted;
    while (jobs.length > 0) {
      const args = [name, ...jobs.splice(-JOBS_PER_SWEEP)];
      const [tally, left] = await this.#redis.onShard<SweepReply>(shard, 'invalidate', SWEEP, args);
      count = Math.max(count, tally);
      jobs.push(...left);
    }
    return count;
  }
}
