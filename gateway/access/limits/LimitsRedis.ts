import type { RedisSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import { limitsKeyPrefixes } from '../../redis/keyPrefixes.js';
import { PermittedPrefixes } from '../../redis/PermittedPrefixes.js';
import type { RedisClient } from '../../redis/RedisClient.js';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import { withTimeout } from '../../redis/withTimeout.js';
import { messageOf } from '../messageOf.js';

const CONNECT_WAIT_MS = 1000;
const PROBE_INTERVAL_MS = 500;
const WARNING_INTERVAL_MS = 60_000;

/**
 * The Redis through which instances share limits, behind a circuit breaker. One failure opens the
 * circuit, because every rate-limited request would otherwise wait for its own time-out.
 */
export class LimitsRedis {
  readonly settings: RedisSettings;
  readonly #client: RedisClient;
  readonly #prefixes: PermittedPrefixes;
  readonly #log: Log;
  #isCircuitOpen = false;
  #probeTimer: NodeJS.Timeout | undefined;
  #isClosed = false;
  #warnedAtMs = -Infinity;

  constructor(client: RedisClient, log: Log) {
    this.settings = client.settings;
    this.#client = client;
    this.#prefixes = new PermittedPrefixes(limitsKeyPrefixes(client.settings.namespace));
    this.#log = log;
    client.onConnectionError((error) => this.#warn(error));
  }

  get isUsable(): boolean {
    return !this.#isCircuitOpen && this.#client.isReady;
  }

  /** Waits for the first attempt to connect, but only briefly, since limits work without Redis. */
  attempted(): Promise<void> {
    return withTimeout(this.#client.attempted, CONNECT_WAIT_MS).catch(() => undefined);
  }

  /**
   * Runs a script on a single key, so that it works in a cluster too. Rejects at once while Redis
   * is unusable, and otherwise within `timeoutMs`.
   */
  run(script: Script, name: string, args: ScriptArguments, timeoutMs: number): Promise<unknown> {
    return this.#behindBreaker(name, timeoutMs, () =>
      this.#prefixes.find((prefix) => this.#client.run(script, [prefix + name], args)),
    );
  }

  /** Like `run`, but also on the key that release 0.1 has for this name, if that is another. */
  runOnEachPrefix(
    script: Script,
    name: string,
    args: ScriptArguments,
    timeoutMs: number,
  ): Promise<unknown[]> {
    return this.#behindBreaker(name, timeoutMs, () =>
      this.#prefixes.map((prefix) => this.#client.run(script, [prefix + name], args)),
    );
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#probeTimer);
    this.#client.close();
  }

  async #behindBreaker<Reply>(
    name: string,
    timeoutMs: number,
    send: () => Promise<Reply>,
  ): Promise<Reply> {
    if (!this.isUsable) throw new Error('Redis is unreachable');
    try {
      return await withTimeout(send(), timeoutMs);
    } catch (error) {
      this.#warn(error);
      if (!this.#isCircuitOpen) this.#openCircuit(name);
      throw error;
    }
  }

  /** The probe asks for the key that failed, since the rest of a cluster may be answering. */
  #openCircuit(name: string): void {
    this.#isCircuitOpen = true;
    if (this.#isClosed) return;
    this.#probeTimer = setTimeout(() => {
      this.#prefixes
        .find((prefix) => this.#client.call('exists', prefix + name))
        .then(
          () => (this.#isCircuitOpen = false),
          () => this.#openCircuit(name),
        );
    }, PROBE_INTERVAL_MS).unref();
  }

  #warn(error: unknown): void {
    if (this.#isClosed || performance.now() - this.#warnedAtMs < WARNING_INTERVAL_MS) return;
    this.#warnedAtMs = performance.now();
    this.#log.warn('api-limit-log', {
      message: `Redis failed (${messageOf(error)}). Until it answers, this instance counts rates alone and keeps the limits it has.`,
    });
  }
}
