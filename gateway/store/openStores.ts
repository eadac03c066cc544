import { isDeepStrictEqual } from 'node:util';
import type { CacheSettings, SubgraphCacheSettings } from '../config/settings/cache.js';
import type { Observers } from './Observers.js';
import { RedisStore } from './redis/RedisStore.js';
import { type PooledStore, StorePool } from './StorePool.js';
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

  // A Redis in which nothing is to be cached is not contacted, and need not be up.
  const cached = [settings.all, ...settings.subgraphs.values()].filter(({ enabled }) => enabled);
  if (cached.length > 0 && settings.cachedDirective) cached.push(settings.all);
  const storeFor = ({ redis }: SubgraphCacheSettings): PooledStore => {
    const isUsed = cached.some((block) => isDeepStrictEqual(block.redis, redis));
    return pool.storeFor(tenant, isUsed ? redis : undefined);
  };
  const all = storeFor(settings.all);
  const bySubgraph = new Map([...settings.subgraphs].map(([name, own]) => [name, storeFor(own)]));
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
