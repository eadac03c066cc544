import type { Commands } from './Commands.js';
import type { Format1 } from './format1/Format1.js';
import { LEASE_MS } from './lease.js';
import type { LogFollower } from './LogFollower.js';
import { RETIRE_FORMAT_1 } from './lua/logScripts.js';
import { defineScript } from './lua/Script.js';
import type { Sweeper } from './Sweeper.js';

const RENEWAL_INTERVAL_MS = LEASE_MS / 4;
const TIDY_INTERVAL_MS = 1000;
const RETIREMENT_INTERVAL_MS = 5000;
/** A server refuses even this script if it could not take a write. */
const PING = defineScript('return 1');

/**
 * What an instance does unasked: it renews its lease, tidies the index, times a round trip, and
 * removes format 1 once that has no instance and no entry left.
 */
export class Upkeep {
  latencyMs: number | undefined;
  readonly #timers = new Set<NodeJS.Timeout>();
  #isStopped = false;

  constructor(
    private readonly redis: Commands,
    private readonly follower: LogFollower,
    private readonly sweeper: Sweeper,
    private readonly format1: Format1,
  ) {}

  start(): void {
    this.#repeat(RENEWAL_INTERVAL_MS, this.follower.catchUp);
    this.#repeat(TIDY_INTERVAL_MS, () => this.sweeper.tidy());
    this.#repeat(RETIREMENT_INTERVAL_MS, () => this.#retireFormat1());
    this.#repeat(this.redis.settings.metricsIntervalMs, () => this.sampleLatency());
  }

  stop(): void {
    this.#isStopped = true;
    for (const timer of this.#timers) clearTimeout(timer);
  }

  /** Rejects unless the log and every shard can be written to. */
  async probe(): Promise<void> {
    const { keyspace } = this.redis;
    const pings = keyspace.shards.map((shard) =>
      this.redis.run('maintenance', PING, [keyspace.probeKey(shard)]),
    );
    await Promise.all([this.follower.catchUp(), ...pings]);
    // Every new log starts in this state, and until it is left each purge has more to do.
    if (this.follower.format1 === 'abandoned') await this.#retireFormat1();
  }

  async sampleLatency(): Promise<void> {
    const startMs = performance.now();
    this.latencyMs = await this.redis.run('maintenance', PING, this.redis.keyspace.log).then(
      () => performance.now() - startMs,
      () => undefined,
    );
  }

  async #retireFormat1(): Promise<void> {
    const { follower, format1 } = this;
    const state = follower.format1;
    if (state === 'absent' || (state === 'present' && (await format1.holdsEntries()))) return;
    if (state === 'abandoned') await format1.dropEntries('maintenance');
    if (!(await follower.onLog<number>('maintenance', RETIRE_FORMAT_1, [state]))) return;
    await follower.catchUp();
    if (state === 'present') await this.#retireFormat1();
  }

  #repeat(intervalMs: number, task: () => Promise<void>): void {
    if (this.#isStopped) return;
    const again = (): void => this.#repeat(intervalMs, task);
    const timer = setTimeout(() => {
      this.#timers.delete(timer);
      task().then(again, again);
    }, intervalMs).unref();
    this.#timers.add(timer);
  }
}
