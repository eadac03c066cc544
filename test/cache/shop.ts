import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';
import type { CacheConfig, TestStore } from './stores.js';

export const MINUTE = 'public, max-age=60';

export const list = (...ids: number[]) => `{ products(ids: [${ids.join()}]) { count } }`;

export const as = (user: string) => ({ headers: { authorization: user } });

type Reference = { id: string; weight?: number };

/** Three products in `catalog` and `stock`, and `accounts`, which answers by Authorization. */
export async function openShop(store: TestStore, config?: CacheConfig) {
  const products = new Map(
    ['Salt', 'Flour', 'Yeast'].map((name, index) => {
      const id = String(index + 1);
      return [id, { id, name, weight: 10 * (index + 1) }];
    }),
  );
  const find = (id: string) => products.get(id) ?? null;

  const catalog = await startSubgraph({
    name: 'catalog',
    cacheControl: MINUTE,
    sdl: `
      type Query { product(id: ID!): Product  products(ids: [ID!]): [Product]! }
      type Mutation { addProduct(name: String!): Product  rename(id: ID!, name: String!): Product }
      type Product @key(fields: "id") { id: ID!  name: String  weight: Int }`,
    resolvers: {
      Query: {
        product: (_: unknown, { id }: Reference) => find(id),
        products: (_: unknown, { ids }: { ids?: string[] }) =>
          ids?.map(find) ?? [...products.values()],
      },
      Mutation: {
        addProduct(_: unknown, { name }: { name: string }) {
          const id = String(products.size + 1);
          return products.set(id, { id, name, weight: 1 }).get(id);
        },
        rename: (_: unknown, change: Reference) => Object.assign(find(change.id)!, change),
      },
      Product: { __resolveReference: ({ id }: Reference) => find(id) },
    },
  });

  const broken = new Set<string>();
  const stock = await startSubgraph({
    name: 'stock',
    cacheControl: MINUTE,
    sdl: `
      type Product @key(fields: "id") @cacheTag(format: "stock-{$key.id}") {
        id: ID!  weight: Int @external  count: Int  price: Int
        history(from: Int!): [Int!]  shipping: Int @requires(fields: "weight")
      }`,
    resolvers: {
      Product: {
        count({ id }: Reference) {
          if (broken.has(id)) throw new Error(`No count for ${id}`);
          return Number(id) * 100;
        },
        price: ({ id }: Reference) => Number(id) + 4,
        history: (_: unknown, { from }: { from: number }) => [from, from + 1],
        shipping: ({ weight = 0 }: Reference) => weight * 2,
      },
    },
  });

  const accounts = await startSubgraph({
    name: 'accounts',
    cacheControl: ({ headers }) => (headers.authorization ? 'private, max-age=60' : MINUTE),
    sdl: `type Query { me: User  tenant: String }  type User { name: String }`,
    resolvers: {
      Query: {
        me: (_: unknown, __: unknown, { headers }: SubgraphContext) =>
          headers.authorization ? { name: headers.authorization } : null,
        tenant: (_: unknown, __: unknown, { headers }: SubgraphContext) => headers['x-tenant'],
      },
    },
  });

  const subgraphs = [catalog, stock, accounts];
  const gateway = await store.serve(subgraphs, config);
  return {
    gateway,
    query: gateway.query,
    purge: gateway.purge,
    catalog,
    stock,
    accounts,
    products,
    /** The products whose `count` fails. */
    broken,
    /** A second instance, or without a shared store the same one. */
    another: async () => (store.isShared ? store.serve(subgraphs, config) : gateway),
    /** The ids that stock was asked for since the last time, call by call. */
    askedOfStock: () =>
      stock
        .takeCalls()
        .map(({ variables }) => variables.representations.map((r: Reference) => r.id)),
  };
}
