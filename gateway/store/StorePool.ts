import type { RedisSettings } from '../config/Settings.js';
import type { RedisClients } from '../redis/RedisClients.js';
import { SharedResources, type Reference } from '../util/SharedResources.js';
import { MemoryBudget } from './memory/MemoryBudget.js';
import { MemoryStore } from './memory/MemoryStore.js';
import type { Observers } from './Observers.js';
import { RedisStore } from './redis/RedisStore.js';

export type PooledStore = MemoryStore | RedisStore;

/**
 * One gateway's stores, and the memory budget that they share. A store keeps its entries through a
 * reload, because it stays open for as long as any generation names it.
 */
export class StorePool {
  readonly budget = new MemoryBudget(0);
  readonly #stores = new SharedResources<RedisSettings | undefined, PooledStore>((store) =>
    store.close(),
  );
  readonly #redisClients: RedisClients;
  readonly #observers: Observers;

  constructor(redisClients: RedisClients, observers: Observers) {
    this.#redisClients = redisClients;
    this.#observers = observers;
  }

  get isEmpty(): boolean {
    return this.#stores.all.length === 0;
  }

  /** Refers to the store for these settings, which is the memory store if there are none. */
  acquire(redis: RedisSettings | undefined): Reference<PooledStore> {
    return this.#stores.acquire(redis, () =>
      redis
        ? new RedisStore(redis, this.#redisClients.connect(redis), this.budget, this.#observers)
        : new MemoryStore(this.budget, this.#observers),
    );
  }

  async close(): Promise<void> {
    await this.#stores.close();
    this.budget.stopExpiring();
  }
}
