import { EventEmitter } from 'node:events';
import { Cluster } from 'ioredis';
import type { RedisSettings } from '../config/Settings.js';
import { Connection } from './Connection.js';
import { createDriver, type Driver } from './createDriver.js';

/** The `pool_size` connections to one Redis, which take turns to carry commands. */
export class ConnectionPool extends EventEmitter<{ ready: []; failure: [error: Error] }> {
  /** Resolves when each connection's first attempt has ended, whether or not it succeeded. */
  readonly attempted: Promise<unknown>;
  readonly #connections: Connection[];
  #turn = 0;
  #lastError: Error | undefined;

  constructor(settings: RedisSettings) {
    super();
    // Each generation that is still draining listens, and reloads may come in any number.
    this.setMaxListeners(0);
    this.#connections = Array.from(
      { length: settings.poolSize },
      () => new Connection(createDriver(settings), settings),
    );
    for (const connection of this.#connections) {
      connection.on('failure', (error) => {
        this.#lastError = error;
        this.emit('failure', error);
      });
      connection.on('ready', () => {
        this.#lastError = undefined;
        this.emit('ready');
      });
    }
    this.attempted = Promise.all(this.#connections.map(({ attempted }) => attempted));
  }

  get isReady(): boolean {
    return this.#connections.some(({ isReady }) => isReady);
  }

  /** Why the last attempt to connect failed. */
  get problem(): string {
    return this.#lastError?.message ?? 'not connected';
  }

  /** The nodes that a cluster has now, which need not be the configured ones. */
  get clusterNodes(): RedisSettings['nodes'] {
    const driver = this.#connections.find(({ isReady }) => isReady)?.driver;
    if (!(driver instanceof Cluster)) return [];
    return driver.nodes().map(({ options: { host = '', port = 0 } }) => ({ host, port }));
  }

  /** @throws if no connection is ready, with the reason that the last attempt failed for. */
  next(): Driver {
    for (let tried = 0; tried < this.#connections.length; tried++) {
      this.#turn = (this.#turn + 1) % this.#connections.length;
      const connection = this.#connections[this.#turn];
      if (connection?.isReady) return connection.driver;
    }
    throw new Error(this.problem);
  }

  close(): void {
    for (const connection of this.#connections) connection.close();
  }
}
