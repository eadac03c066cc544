import type { Cluster, Redis } from 'ioredis';
import type { RedisSettings } from '../../config/settings/cache.js';
import type { Log } from '../../events/Log.js';
import { connectRedis } from '../../store/redis/connectRedis.js';
import { messageOf } from '../messageOf.js';

const JOIN_TIMEOUT_MS = 1000;
const RETRY_INTERVAL_MS = 500;
const WARNING_INTERVAL_MS = 60_000;

/** Lua that touches one key, so that it runs in a cluster too. */
export interface Script {
  readonly name: string;
  readonly lua: string;
}

type Command = (key: string, ...args: readonly (string | number)[]) => Promise<unknown>;

/** The Redis through which instances share limits. After one failure, nobody waits for it again. */
export class SharedRedis {
  readonly #client: Redis | Cluster;
  readonly #prefix: string;
  readonly #log: Log;
  #isSuspect = false;
  #isClosed = false;
  #warnedAtMs = -Infinity;

  constructor(
    readonly settings: RedisSettings,
    log: Log,
  ) {
    this.#client = connectRedis(settings);
    this.#prefix = `${settings.namespace === undefined ? '' : `${settings.namespace}:`}larder:access:`;
    this.#log = log;
    this.#client.on('error', (error) => this.#warn(error));
  }

  get isUsable(): boolean {
    return !this.#isSuspect && this.#client.status === 'ready';
  }

  /** Resolves when the first attempt to connect has ended, well or not. */
  joined(): Promise<void> {
    return new Promise((resolve) => {
      setTimeout(resolve, JOIN_TIMEOUT_MS).unref();
      this.#client.once('ready', resolve).once('error', () => resolve());
    });
  }

  /** Rejects at once while Redis is unusable, and otherwise within `timeoutMs`. */
  async run(
    script: Script,
    key: string,
    args: readonly (string | number)[],
    timeoutMs: number,
  ): Promise<unknown> {
    if (!this.isUsable) throw new Error('Redis is unreachable');
    const commands = this.#client as unknown as Record<string, Command | undefined>;
    if (!commands[script.name]) {
      this.#client.defineCommand(script.name, { lua: script.lua, numberOfKeys: 1 });
    }
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_, reject) => {
      // Timers run before sockets are read: a busy process must not miss a reply that has arrived.
      const fail = (): void => reject(new Error(`no reply within ${timeoutMs}ms`));
      timer = setTimeout(() => setImmediate(fail), timeoutMs);
    });
    try {
      return await Promise.race([commands[script.name]?.(this.#prefix + key, ...args), deadline]);
    } catch (error) {
      this.#warn(error);
      if (!this.#isSuspect) this.#suspect(this.#prefix + key);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#client.disconnect();
  }

  /** Probes with the key that failed, since the rest of a cluster may be answering. */
  #suspect(key: string): void {
    this.#isSuspect = true;
    setTimeout(() => {
      if (this.#isClosed) return;
      this.#client.exists(key).then(
        () => (this.#isSuspect = false),
        () => this.#suspect(key),
      );
    }, RETRY_INTERVAL_MS).unref();
  }

  #warn(error: unknown): void {
    if (this.#isClosed || performance.now() - this.#warnedAtMs < WARNING_INTERVAL_MS) return;
    this.#warnedAtMs = performance.now();
    this.#log.warn('api-limit-log', {
      message: `Redis failed (${messageOf(error)}). Until it answers, this instance counts rates alone and keeps the limits it has.`,
    });
  }
}
