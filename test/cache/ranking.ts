import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';

/** Two subgraphs that both resolve `best`, `plain` and `Shelf.top`, each with a field of its own. */
export async function startRanking() {
  const order = ['1', '2', '3'];
  const start = (name: string, field: string, more: string) => {
    const items = () => order.map((id) => ({ id, [field]: `${field} ${id}` }));
    return startSubgraph({
      name,
      cacheControl: MINUTE,
      sdl: `
        type Query { best: [Product!]! @shareable  plain: [Plain!]! @shareable  ${more} }
        type Product @key(fields: "id", resolvable: false) { id: ID!  ${field}: String }
        type Plain { ${field}: String }
        type Shelf @key(fields: "id") { id: ID!  top: Plain @shareable }`,
      resolvers: {
        Query: { best: items, plain: items, ...(more && { shelf: () => ({ id: 's' }) }) },
        Shelf: { top: () => items()[0] },
      },
    });
  };
  const subgraphs = [
    await start('names', 'name', 'shelf: Shelf'),
    await start('prices', 'price', ''),
  ];
  return {
    order,
    subgraphs,
    pairs: () => order.map((id) => ({ name: `name ${id}`, price: `price ${id}` })),
    /** The subgraphs called since the last time, a name for each call. */
    takeCalls: () => subgraphs.flatMap(({ name, takeCalls }) => takeCalls().map(() => name)),
  };
}
