import type { RedisSettings } from '../config/Settings.js';
import { SharedResources } from '../util/SharedResources.js';
import { ConnectionPool } from './ConnectionPool.js';
import { RedisClient } from './RedisClient.js';

/** Gives out one gateway's Redis clients. Clients with equal settings share their connections. */
export class RedisClients {
  readonly #pools = new SharedResources<RedisSettings, ConnectionPool>((pool) => pool.close());

  /** No Redis is contacted until this is called for it. The caller closes the client. */
  connect(settings: RedisSettings): RedisClient {
    const pool = this.#pools.acquire(settings, () => new ConnectionPool(settings));
    return new RedisClient(settings, pool);
  }

  close(): Promise<void> {
    return this.#pools.close();
  }
}
