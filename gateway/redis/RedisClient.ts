import type { RedisSettings } from '../config/Settings.js';
import type { Reference } from '../util/SharedResources.js';
import type { ConnectionPool } from './ConnectionPool.js';
import type { Script, ScriptArguments } from './Script.js';
import { type ChannelListener, Subscription } from './Subscription.js';

/**
 * What the store, the limits or the job queue talks to Redis through. A command rejects at once
 * while there is no connection, and is never queued or sent again. It has no time-out of its own,
 * because each user can afford a different wait: see `withTimeout`. Commands may overtake each other.
 */
export class RedisClient {
  readonly #pool: ConnectionPool;
  readonly #attempts: Promise<unknown>[];
  readonly #cleanUps: (() => unknown)[];

  constructor(
    readonly settings: RedisSettings,
    pool: Reference<ConnectionPool>,
  ) {
    this.#pool = pool.resource;
    this.#attempts = [pool.resource.attempted];
    this.#cleanUps = [() => pool.release()];
  }

  /** Resolves when the first attempt to connect has ended, for the subscriptions so far too. */
  get attempted(): Promise<void> {
    return Promise.all(this.#attempts).then(() => undefined);
  }

  get isReady(): boolean {
    return this.#pool.isReady;
  }

  /** Why Redis is not ready, while it is not. */
  get problem(): string {
    return this.#pool.problem;
  }

  async call(command: string, ...args: ScriptArguments): Promise<unknown> {
    return this.#pool.next().call(command, [...args]);
  }

  /** Sends the script's digest, and its source only if Redis has not cached it yet. */
  async run(script: Script, keys: readonly string[], args: ScriptArguments): Promise<unknown> {
    const connection = this.#pool.next();
    try {
      return await connection.call('evalsha', [script.sha, keys.length, ...keys, ...args]);
    } catch (error) {
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      return connection.call('eval', [script.source, keys.length, ...keys, ...args]);
    }
  }

  /**
   * Opens one more connection, because a subscribed one can carry no commands. Messages that are
   * published while it is down are lost.
   */
  subscribe(channel: string, listener: ChannelListener): void {
    const subscription = new Subscription(this.settings, this.#pool, channel, listener);
    this.#attempts.push(subscription.attempted);
    this.#cleanUps.push(() => subscription.close());
  }

  /** Calls `listener` once: now if Redis is connected, and otherwise when it first is. */
  onceReady(listener: () => void): void {
    if (this.isReady) {
      listener();
      return;
    }
    this.#pool.once('ready', listener);
    this.#cleanUps.push(() => this.#pool.off('ready', listener));
  }

  /** Calls `listener` whenever a connection breaks or an attempt to connect fails. */
  onConnectionError(listener: (error: Error) => void): void {
    this.#pool.on('failure', listener);
    this.#cleanUps.push(() => this.#pool.off('failure', listener));
  }

  /** The shared connections stay open for as long as another client uses them. */
  close(): void {
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }
}
