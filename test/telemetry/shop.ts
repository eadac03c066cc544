import { FREE_ADDRESS } from '../support/endpoints.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startRedis, type RedisOptions } from '../support/redis.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

export const PRODUCTS = '{ products { name count } }';
export const PROMETHEUS = { prometheus: { enabled: true, listen: FREE_ADDRESS } };

/** Two products: `catalog` has their names, and `stock` their counts, which a test may change. */
export async function startShop() {
  const names: Record<string, string> = { 1: 'Flour', 2: 'Yeast' };
  const counts: Record<string, number> = { 1: 10, 2: 20 };
  const product = (id: string) => ({ id, name: names[id] });
  const cacheControl = 'public, max-age=600';
  const catalog = await startSubgraph({
    name: 'catalog',
    cacheControl,
    sdl: `
      type Query { products: [Product!]! @cacheTag(format: "products")  product(id: ID!): Product }
      type Mutation { touch(id: ID!): Product }
      type Product @key(fields: "id") { id: ID!  name: String }`,
    resolvers: {
      Query: {
        products: () => Object.keys(names).map(product),
        product: (_, { id }) => product(id),
      },
      Mutation: { touch: (_, { id }) => product(id) },
    },
  });
  const stock = await startSubgraph({
    name: 'stock',
    cacheControl,
    sdl: `type Product @key(fields: "id") @cacheTag(format: "stock-{$key.id}") { id: ID!  count: Int }`,
    resolvers: { Product: { __resolveReference: ({ id }) => ({ id, count: counts[id] }) } },
  });
  return { catalog, stock, names, counts, subgraphs: [catalog, stock] };
}

/** `response_cache`, turned on, with these keys in `all`. */
export function caching(all = {}) {
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  return { enabled: true, subgraph: { all: { invalidation, ...all } } };
}

export async function redisForTest(options?: RedisOptions) {
  const redis = await startRedis(options);
  stopAfterTest(redis.stop);
  return redis;
}
