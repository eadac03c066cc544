import type { Cluster, Redis } from 'ioredis';
import type { RedisSettings } from '../../config/settings/cache.js';
import type { Connection, ScriptArguments } from './Connection.js';
import { connectRedis } from './connectRedis.js';
import type { ScriptKeys } from './Keyspace.js';
import type { Script } from './lua/Script.js';

const FIRST_ATTEMPT_MS = 3000;

type Client = Redis | Cluster;

/** `pool_size` clients that take turns, and one more that listens. */
export class ConnectionPool implements Connection {
  readonly attempted: Promise<void>;
  readonly #clients: Client[];
  readonly #subscriber: Client;
  #turn = 0;
  #lastError: Error | undefined;

  constructor(settings: RedisSettings) {
    this.#clients = Array.from({ length: settings.poolSize }, () => connectRedis(settings));
    this.#subscriber = connectRedis(settings);
    for (const client of this.#clients) {
      client.on('error', (error: Error) => (this.#lastError = error));
      client.on('ready', () => (this.#lastError = undefined));
    }
    const attempts = [...this.#clients, this.#subscriber].map(firstAttempt);
    this.attempted = Promise.all(attempts).then(() => undefined);
  }

  async run({ sha, source }: Script, keys: ScriptKeys, args: ScriptArguments): Promise<unknown> {
    const client = this.#nextClient();
    try {
      return await client.call('evalsha', [sha, keys.length, ...keys, ...args]);
    } catch (error) {
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      return client.call('eval', [source, keys.length, ...keys, ...args]);
    }
  }

  subscribe(channel: string, onMessage: () => void): void {
    this.#subscriber.on('message', onMessage);
    this.#subscriber.on('ready', () => {
      this.#subscriber.subscribe(channel).catch(() => undefined);
    });
  }

  close(): void {
    for (const client of [...this.#clients, this.#subscriber]) client.disconnect();
  }

  #nextClient(): Client {
    for (let tried = 0; tried < this.#clients.length; tried++) {
      this.#turn = (this.#turn + 1) % this.#clients.length;
      const client = this.#clients[this.#turn];
      if (client?.status === 'ready') return client;
    }
    throw new Error(this.#lastError ? describe(this.#lastError) : 'not connected');
  }
}

function firstAttempt(client: Client): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, FIRST_ATTEMPT_MS).unref();
    for (const event of ['ready', 'error', 'close', 'end']) client.once(event, () => resolve());
  });
}

function describe(error: Error): string {
  // A cluster's error and that of a host with several addresses both keep their cause inside.
  if ('lastNodeError' in error && error.lastNodeError instanceof Error) {
    return describe(error.lastNodeError);
  }
  if (error instanceof AggregateError && error.errors[0] instanceof Error) {
    return describe(error.errors[0]);
  }
  return error.message;
}
