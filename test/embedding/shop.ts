import { startSubgraph } from '../support/startSubgraph.js';

export const PRODUCT = '{ product { name stock } }';

/** `stock` needs a second fetch, after that of `product`. `echo` gives a header that was sent. */
export async function startShop() {
  const state = { name: 'Jam' };
  const products = await startSubgraph({
    name: 'products',
    cacheControl: 'max-age=60',
    sdl: `
      scalar Long
      type Query { product: Product  echo(header: String!): String  serial: Long }
      type Mutation { rename(to: String!): Product }
      type Product @key(fields: "id") { id: ID!  name: String }`,
    resolvers: {
      Query: {
        product: () => ({ id: '1', ...state }),
        echo: (_, { header }, { headers }) => headers[header],
      },
      Mutation: { rename: (_, { to }) => ({ id: '1', name: (state.name = to) }) },
    },
  });
  const depot = await startSubgraph({
    name: 'depot',
    cacheControl: 'max-age=60',
    sdl: 'type Product @key(fields: "id") { id: ID!  stock: Int }',
    resolvers: { Product: { stock: () => 3 } },
  });
  return { products, depot, subgraphs: [products, depot] };
}
