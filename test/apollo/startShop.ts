import { startSubgraph } from '../support/startSubgraph.js';

const cacheControl = 'public, max-age=60';

/** Three subgraphs over data that a test may change. Without `tagged`, a stock gateway takes them. */
export async function startShop({ tagged = false } = {}) {
  const products = [
    { id: '1', name: 'Jar', weight: 2, count: 10 },
    { id: '2', name: 'Lid', weight: 1, count: 20 },
    { id: '3', name: 'Crock', weight: 9, count: -1 },
  ];
  const find = (id: string) => products.find((product) => product.id === id);

  const catalog = await startSubgraph({
    name: 'catalog',
    cacheControl,
    sdl: `
      type Query { product(id: ID!): Product  products(ids: [ID!] = ["1", "2"]): [Product]! }
      type Mutation { rename(id: ID!, name: String!): Product }
      type Product @key(fields: "id") { id: ID!  name: String  weight: Int }`,
    resolvers: {
      Query: { product: (_, { id }) => find(id), products: (_, { ids }) => ids.map(find) },
      Mutation: { rename: (_, { id, name }) => Object.assign(find(id), { name }) },
      Product: { __resolveReference: ({ id }) => find(id) },
    },
  });

  const stock = await startSubgraph({
    name: 'stock',
    cacheControl,
    sdl: `
      type Product @key(fields: "id") ${tagged ? '@cacheTag(format: "product-{$key.id}")' : ''} {
        id: ID!
        weight: Int @external
        count: Int
        history(from: Int! = 0): [Int!]
        shipping: Int @requires(fields: "weight")
        similar: [Product!]!
      }`,
    resolvers: {
      Product: {
        count: ({ id }) => (find(id).count < 0 ? new Error('Not counted') : find(id).count),
        history: (_, { from }) => [from, from + 1],
        shipping: ({ weight }) => weight * 5,
        similar: () => [{ id: '1' }, { id: '2' }],
      },
    },
  });

  const accounts = await startSubgraph({
    name: 'accounts',
    cacheControl: 'private, max-age=60',
    sdl: 'type Query { me: String }',
    resolvers: {
      Query: { me: (_, __, { headers }) => headers['x-user-id'] ?? headers.authorization },
    },
  });

  const subgraphs = [catalog, stock, accounts];
  /** The subgraphs called since the last time, a name for each call. */
  const takeCalls = () => subgraphs.flatMap(({ name, takeCalls }) => takeCalls().map(() => name));
  return { products, catalog, stock, accounts, subgraphs, takeCalls };
}
