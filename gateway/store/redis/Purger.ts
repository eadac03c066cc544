import { randomBytes } from 'node:crypto';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import type { PurgeTarget, Ticket } from '../Store.js';
import type { Shard } from './Keyspace.js';
import type { LogFollower, LoggedPurge } from './LogFollower.js';
import { BEGIN, FINISH, LEASE_MS, SLOWEST, type BeginReply } from './lua/logScripts.js';
import { MARK, SWEEP, type SweepReply } from './lua/purgeScripts.js';
import { oneAtATime } from './oneAtATime.js';
import type { ScriptRunner } from './ScriptRunner.js';

const MAX_PAUSE_MS = 50;
const TARGETS_PER_MARK = 250;
const JOBS_PER_SWEEP = 50;
/** Scripts sent to one node run back to back, and hold up its other clients for their sum. */
const SHARDS_SWEPT_AT_ONCE = 3;

/** A purge that has taken effect everywhere. */
export interface ConfirmedPurge {
  /** Deletes what the purge killed, and resolves to the count. */
  sweep(): Promise<number>;
}

/** How far a purge has got in one shard. */
interface Sweep {
  readonly shard: Shard;
  readonly jobs: string[];
  count: number;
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
      const sweeps = await this.#mark(purge, epoch, id);
      const position = await this.#finish(purge, epoch, id);
      if (position === 0) throw new Error('the purge log was lost or took too long to reach');
      await this.#awaitInstances(position);
      return { sweep: () => this.#sweep(purge, sweeps) };
    } catch (error) {
      // Left running, it would void fills until the log gave up on it.
      this.#finish(purge, '', 0).catch(() => undefined);
      throw error;
    } finally {
      this.#follower.exemptions.delete(purge.name);
    }
  }

  #begin(purge: LoggedPurge): Promise<BeginReply> {
    const commands = 2 + Math.ceil(purge.targets.length / TARGETS_PER_MARK);
    const patienceMs = commands * this.#redis.settings.invalidateTimeoutMs;
    return this.#redis.onLog('invalidate', BEGIN, [purge.name, patienceMs, JSON.stringify(purge)]);
  }

  async #mark({ name, atMs, targets }: LoggedPurge, epoch: string, id: number): Promise<Sweep[]> {
    const { keyspace } = this.#redis;
    const sweeps = keyspace.shards.map((shard): Sweep => ({ shard, count: 0, jobs: [] }));
    for (const left = [...targets]; left.length > 0;) {
      const part = left.splice(-TARGETS_PER_MARK);
      const hard = keyspace.targetIds(part.filter(({ soft }) => !soft));
      const soft = keyspace.targetIds(part.filter(({ soft }) => soft));
      // An entry is counted once only if all the marks are there when it is swept.
      const maySweep = Number(left.length === 0);
      const args = [name, epoch, id, atMs, hard, soft, maySweep];
      await Promise.all(sweeps.map((sweep) => this.#advance(sweep, MARK, args)));
    }
    return sweeps;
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

  async #sweep({ name }: LoggedPurge, sweeps: readonly Sweep[]): Promise<number> {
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
    const reply = await this.#redis.onShard<SweepReply>(sweep.shard, 'invalidate', script, args);
    sweep.count = Math.max(sweep.count, reply[0]);
    sweep.jobs.push(...reply[1]);
  }
}
