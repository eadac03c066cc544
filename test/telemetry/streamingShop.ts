import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { caching, startShop } from './shop.js';

export const LIVE = 'query Shelf @live { products { name count } }';
export const SOLD = 'subscription Sales { sold { id count } }';
export const PURGE_FLOUR = [{ kind: 'cache_tag', subgraphs: ['stock'], cache_tag: 'stock-1' }];

/** The shop with a third subgraph, `sales`, whose events `stock` completes. */
export async function startStreamingShop(cache: object = {}) {
  const shop = await startShop();
  const sales = await startSubscriptionSubgraph({
    name: 'sales',
    sdl: `
      type Subscription { sold: Product }
      type Product @key(fields: "id", resolvable: false) { id: ID! }`,
  });
  return {
    ...shop,
    sales,
    subgraphs: [...shop.subgraphs, sales],
    config: {
      response_cache: { ...caching(cache), live_queries: { enabled: true, min_interval: '10ms' } },
      subscription: { mode: { passthrough: { all: {} } } },
    },
  };
}
