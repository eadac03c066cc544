import { EventEmitter } from 'node:events';
import type { RedisSettings } from '../config/Settings.js';
import { connectRedis, firstAttempt, type RedisConnection } from './connectRedis.js';

/** The `pool_size` connections to one Redis, which take turns to carry commands. */
export class ConnectionPool extends EventEmitter<{ ready: []; failure: [error: Error] }> {
  /** Resolves when each connection's first attempt has ended, whether or not it succeeded. */
  readonly attempted: Promise<unknown>;
  readonly #connections: RedisConnection[];
  #turn = 0;
  #lastError: Error | undefined;

  constructor(settings: RedisSettings) {
    super();
    // Each generation that is still draining listens, and reloads may come in any number.
    this.setMaxListeners(0);
    this.#connections = Array.from({ length: settings.poolSize }, () => connectRedis(settings));
    for (const connection of this.#connections) {
      connection.on('error', (error: Error) => {
        this.#lastError = rootCause(error);
        this.emit('failure', this.#lastError);
      });
      connection.on('ready', () => {
        this.#lastError = undefined;
        this.emit('ready');
      });
    }
    this.attempted = Promise.all(this.#connections.map(firstAttempt));
  }

  get isReady(): boolean {
    return this.#connections.some(({ status }) => status === 'ready');
  }

  /** @throws if no connection is ready, with the reason that the last attempt failed for. */
  next(): RedisConnection {
    for (let tried = 0; tried < this.#connections.length; tried++) {
      this.#turn = (this.#turn + 1) % this.#connections.length;
      const connection = this.#connections[this.#turn];
      if (connection?.status === 'ready') return connection;
    }
    throw new Error(this.#lastError?.message ?? 'not connected');
  }

  close(): void {
    for (const connection of this.#connections) connection.disconnect();
  }
}

/** A cluster's error, and that of a host with several addresses, both keep their cause inside. */
function rootCause(error: Error): Error {
  if ('lastNodeError' in error && error.lastNodeError instanceof Error) {
    return rootCause(error.lastNodeError);
  }
  if (error instanceof AggregateError && error.errors[0] instanceof Error) {
    return rootCause(error.errors[0]);
  }
  return error;
}
