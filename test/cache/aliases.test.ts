import { expect, test } from 'vitest';
import { startApolloApp, startStockApp } from '../apollo/startApolloApp.js';
import { startShop } from '../apollo/startShop.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import { inMemory, type TestStore } from './stores.js';

async function openLibrary(store: TestStore) {
  let rolls = 0;
  const books = await startSubgraph({
    name: 'books',
    cacheControl: MINUTE,
    sdl: `
      type Query { book: Book }
      type Book @key(fields: "id") { id: ID! title: String author: Author roll: Int }
      type Author @key(fields: "id") { id: ID! name: String age: Int! }`,
    resolvers: {
      Query: { book: () => ({ id: '1', title: 'Bread', author: { id: '2', name: 'Ann' } }) },
      Book: { roll: () => ++rolls },
    },
  });
  return store.serve([books]);
}

inMemory((store) => {
  test('an error that nulls a fetched alias leaves the cached alias of that field alone', async () => {
    const { query } = await openLibrary(store);
    const text = '{ book { a: author { name } b: author { age } } }';
    const cold = await query(text);
    expect(cold.data).toEqual({ book: { a: { name: 'Ann' }, b: null } });
    await query('{ book { author { name } } }');
    expect((await query(text)).body).toEqual(cold.body);
  });

  test('two aliases that the subgraph answers differently stay apart beside cached fields', async () => {
    const { query } = await openLibrary(store);
    await query('{ book { title } }');
    const { data } = await query('{ book { title a: roll b: roll } }');
    expect(data.book.b).toBe(data.book.a + 1);
  });
});

// Larder's own plans rename aliases; those of @apollo/gateway bring them to the cache as they are.
test.each(['__proto__', '_larder_Product_id'])(
  'the alias %s reads through the adapter as it does without it',
  async (alias) => {
    const { subgraphs } = await startShop();
    const [app, stock] = [await startApolloApp({ subgraphs }), await startStockApp({ subgraphs })];
    const text = `{ product(id: 1) { ${alias}: name } products { ${alias}: name } }`;
    const expected = JSON.stringify((await stock.query(text)).body);
    for (const round of ['cold', 'warm']) {
      expect(JSON.stringify((await app.query(text)).body), round).toBe(expected);
    }
  },
);
