import type { Shard } from './Keyspace.js';
import type { LogFollower } from './LogFollower.js';
import { LEASE_MS } from './lua/logScripts.js';
import { defineScript } from './lua/Script.js';
import { TIDY } from './lua/tidyScript.js';
import type { ScriptRunner } from './ScriptRunner.js';

const RENEWAL_INTERVAL_MS = LEASE_MS / 4;
const TIDY_INTERVAL_MS = 1000;
const PING = defineScript('return 1');

/** What an instance does unasked: it renews its lease, tidies the indexes and times a round trip. */
export class Upkeep {
  latencyMs: number | undefined;
  readonly #redis: ScriptRunner;
  readonly #follower: LogFollower;
  readonly #timers = new Set<NodeJS.Timeout>();
  #isStopped = false;

  constructor(redis: ScriptRunner, follower: LogFollower) {
    this.#redis = redis;
    this.#follower = follower;
  }

  start(): void {
    this.#repeat(RENEWAL_INTERVAL_MS, this.#follower.catchUp);
    this.#repeat(TIDY_INTERVAL_MS, () => this.#tidyAll());
    this.#repeat(this.#redis.settings.metricsIntervalMs, () => this.sampleLatency());
  }

  stop(): void {
    this.#isStopped = true;
    for (const timer of this.#timers) clearTimeout(timer);
  }

  /** Rejects unless the log and every shard can be written to. */
  async probe(): Promise<void> {
    const tidied = this.#redis.keyspace.shards.map((shard) => this.#tidy(shard));
    await Promise.all([this.#follower.catchUp(), ...tidied]);
  }

  async sampleLatency(): Promise<void> {
    const startMs = performance.now();
    this.latencyMs = await this.#redis.onLog('maintenance', PING, []).then(
      () => performance.now() - startMs,
      () => undefined,
    );
  }

  async #tidyAll(): Promise<void> {
    let shards = this.#redis.keyspace.shards;
    while (shards.length > 0 && !this.#isStopped) {
      const untidy: Shard[] = [];
      for (const shard of shards) if (await this.#tidy(shard)) untidy.push(shard);
      shards = untidy;
    }
  }

  #tidy(shard: Shard): Promise<number> {
    return this.#redis.onShard(shard, 'maintenance', TIDY, []);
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
