import { isDeepStrictEqual } from 'node:util';
import type { RedisSettings } from '../config/settings/cache.js';
import { MemoryBudget } from './memory/MemoryBudget.js';
import { MemoryStore } from './memory/MemoryStore.js';
import type { Observers } from './Observers.js';
import { ConnectionPool } from './redis/ConnectionPool.js';
import { RedisStore } from './redis/RedisStore.js';

export type PooledStore = MemoryStore | RedisStore;

/** One configuration's use of the pool. */
export interface Tenant extends Observers {
  readonly memoryMaxBytes: number;
}

interface Shared {
  readonly redis: RedisSettings | undefined;
  readonly store: PooledStore;
  readonly tenants: Set<Tenant>;
}

/**
 * The stores of one process. During a reload two configurations are open at once, and either may
 * close first; a store lives for as long as one of them names it.
 */
export class StorePool {
  readonly budget = new MemoryBudget(0);
  readonly #observers: { -readonly [Name in keyof Observers]: Observers[Name] };
  #tenants: Tenant[] = [];
  #shared: Shared[] = [];

  constructor({ events, log }: Observers) {
    this.#observers = { events, log };
  }

  admit(tenant: Tenant): void {
    this.#tenants.push(tenant);
    this.#followNewest();
  }

  storeFor(tenant: Tenant, redis: RedisSettings | undefined): PooledStore {
    let shared = this.#shared.find((other) => isDeepStrictEqual(other.redis, redis));
    if (!shared) {
      const store = redis
        ? new RedisStore(redis, new ConnectionPool(redis), this.budget, this.#observers)
        : new MemoryStore(this.budget, this.#observers);
      this.#shared.push((shared = { redis, store, tenants: new Set() }));
    }
    shared.tenants.add(tenant);
    return shared.store;
  }

  async release(tenant: Tenant): Promise<void> {
    this.#tenants = this.#tenants.filter((other) => other !== tenant);
    this.#followNewest();
    for (const { tenants } of this.#shared) tenants.delete(tenant);
    const unused = this.#shared.filter(({ tenants }) => tenants.size === 0);
    this.#shared = this.#shared.filter(({ tenants }) => tenants.size > 0);
    await Promise.all(unused.map(({ store }) => store.close()));
  }

  #followNewest(): void {
    const newest = this.#tenants.at(-1);
    if (!newest) return;
    this.#observers.events = newest.events;
    this.#observers.log = newest.log;
    this.budget.maxBytes = newest.memoryMaxBytes;
  }
}
