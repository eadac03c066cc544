import { isDeepStrictEqual } from 'node:util';
import type { CacheSettings, SubgraphCacheSettings } from '../config/Settings.js';
import type { Reference } from '../util/SharedResources.js';
import { RedisStore } from './redis/RedisStore.js';
import type { PooledStore, StorePool } from './StorePool.js';
import type { Stores } from './Stores.js';

/** Takes from the pool the stores that one configuration names. */
export function openStores(settings: CacheSettings, pool: StorePool): Stores {
  const activate = (): void => void (pool.budget.maxBytes = settings.memoryMaxBytes);
  if (pool.isEmpty) activate();

  // A Redis in which nothing is to be cached is not contacted, and need not be up.
  const cached = [settings.all, ...settings.subgraphs.values()].filter(({ enabled }) => enabled);
  if (cached.length > 0 && settings.cachedDirective) cached.push(settings.all);
  const references: Reference<PooledStore>[] = [];
  const storeFor = ({ redis }: SubgraphCacheSettings): PooledStore => {
    const isUsed = cached.some((block) => isDeepStrictEqual(block.redis, redis));
    const reference = pool.acquire(isUsed ? redis : undefined);
    references.push(reference);
    return reference.resource;
  };
  const all = storeFor(settings.all);
  const bySubgraph = new Map([...settings.subgraphs].map(([name, own]) => [name, storeFor(own)]));
  const distinct = [...new Set([all, ...bySubgraph.values()])];
  const shared = distinct.filter((store) => store instanceof RedisStore);
  const ready = Promise.all(shared.map((store) => store.ready)).then(() => undefined);
  // The caller may await other things first, and until then a rejection would count as unhandled.
  ready.catch(() => undefined);

  return {
    all,
    of: (subgraph) => bySubgraph.get(subgraph) ?? all,
    distinct,
    ready,
    activate,
    status: () => ({ memory: pool.budget.status(), redis: shared.map((store) => store.status()) }),
    async close() {
      await Promise.all(references.map((each) => each.release()));
    },
  };
}
