import type { CacheSettings } from '../config/settings/cache.js';
import type { Observers } from './Observers.js';
import { RedisStore } from './redis/RedisStore.js';
import { StorePool } from './StorePool.js';
import type { Stores } from './Stores.js';

const pools = new WeakMap<Stores, StorePool>();

/** The stores of `previous` whose settings are unchanged are shared with it, entries and all. */
export function openStores(
  settings: CacheSettings,
  { events, log, previous }: Observers & { previous?: Stores | undefined },
): Stores {
  const tenant = { events, log, memoryMaxBytes: settings.memoryMaxBytes };
  const pool = (previous && pools.get(previous)) ?? new StorePool(tenant);
  pool.admit(tenant);

  const all = pool.storeFor(tenant, settings.all.redis);
  const bySubgraph = new Map(
    [...settings.subgraphs].map(([name, { redis }]) => [name, pool.storeFor(tenant, redis)]),
  );
  const distinct = [...new Set([all, ...bySubgraph.values()])];
  const shared = distinct.filter((store) => store instanceof RedisStore);
  const ready = Promise.all(shared.map((store) => store.ready)).then(() => undefined);
  // The caller may have other things to wait for first.
  ready.catch(() => undefined);

  const stores: Stores = {
    all,
    of: (subgraph) => bySubgraph.get(subgraph) ?? all,
    distinct,
    ready,
    status: () => ({ memory: pool.budget.status(), redis: shared.map((store) => store.status()) }),
    close: () => pool.release(tenant),
  };
  pools.set(stores, pool);
  return stores;
}
