import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { list, MINUTE, openShop } from './shop.js';
import { onEveryStore } from './stores.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

onEveryStore((store) => {
  test('names, aliases, order, fragments and variables do not split an entry', async () => {
    const { query, stock, catalog } = await openShop(store);
    await query('query A { product(id: 1) { count price } }');
    const { body } = await query(
      'query B($x: ID!) { p: product(id: $x) { ...F n: count } } fragment F on Product { price }',
      { variables: { x: '1' } },
    );
    expect(body).toEqual({ data: { p: { price: 5, n: 100 } } });
    expect([catalog.calls.length, stock.calls.length]).toEqual([1, 1]);
  });

  test('an alias never stands for the field of that name, cold or warm', async () => {
    const { query } = await openShop(store);
    const answers = {
      '{ product(id: 1) { n: count } }': { n: 100 },
      '{ product(id: 1) { count: price } }': { count: 5 },
      '{ product(id: 1) { id: name count } }': { id: 'Salt', count: 100 },
      '{ product(id: 1) { weight: name shipping } }': { weight: 'Salt', shipping: 20 },
      '{ product(id: 1) { _larder_Product_id: name } }': { _larder_Product_id: 'Salt' },
    };
    for (const [text, product] of [...Object.entries(answers), ...Object.entries(answers)]) {
      expect((await query(text)).body).toEqual({ data: { product } });
    }
  });

  test('concurrent requests with other arguments each get their own', async () => {
    const { query, stock } = await openShop(store);
    const text = 'query ($from: Int!) { product(id: 1) { history(from: $from) } }';
    for (let round = 0; round < 4; round++) {
      const results = await Promise.all(
        [100, 300].map((from) => query(text, { variables: { from } })),
      );
      expect(results.map(({ data }) => data.product.history)).toEqual([
        [100, 101],
        [300, 301],
      ]);
    }
    expect(stock.calls).toHaveLength(2);
  });

  test('only missed entities are fetched, once each, and return to their places', async () => {
    const { query, askedOfStock } = await openShop(store);
    await query(list(2));
    const { data } = await query(list(3, 2, 1, 3));
    expect(data.products).toEqual([300, 200, 100, 300].map((count) => ({ count })));
    expect(askedOfStock()).toEqual([['2'], ['3', '1']]);
  });

  test('each root field of a fetch is an entry of its own', async () => {
    const { query, catalog } = await openShop(store);
    await query('{ a: product(id: 1) { name } b: product(id: 2) { name } }');
    const { data } = await query('{ a: product(id: 2) { name } b: product(id: 3) { name } }');
    expect(data).toEqual({ a: { name: 'Flour' }, b: { name: 'Yeast' } });
    expect(catalog.calls.map(({ query }) => query.match(/product\(/g)?.length)).toEqual([2, 1]);
  });

  test('required values split a field, and one purge by a compound key removes both', async () => {
    let weight = 1;
    const key = '@key(fields: "id region")';
    const catalog = await startSubgraph({
      name: 'catalog',
      sdl: `type Query { box: Box }  type Box ${key} { id: ID! region: String! weight: Int }`,
      resolvers: { Query: { box: () => ({ id: 7, region: 'eu', weight }) } },
    });
    const stock = await startSubgraph({
      name: 'stock',
      cacheControl: MINUTE,
      sdl: `type Box ${key} {
        id: ID! region: String! weight: Int @external shipping: Int @requires(fields: "weight") }`,
      resolvers: { Box: { shipping: (box: any) => box.weight * 2 } },
    });
    const { query, purge } = await store.serve([catalog, stock]);
    const shippingAt = async (given: number) => {
      weight = given;
      return (await query('{ box { shipping } }')).data.box.shipping;
    };
    for (const given of [1, 5, 1, 5]) expect(await shippingAt(given)).toBe(given * 2);
    expect(stock.takeCalls()).toHaveLength(2);

    const { body } = await purge([{ kind: 'entity', type: 'Box', key: { region: 'eu', id: 7 } }]);
    expect(body).toEqual({ count: 1 });
    for (const given of [1, 5]) expect(await shippingAt(given)).toBe(given * 2);
    expect(stock.calls).toHaveLength(2);
  });

  test('nested, list and null key parts, several keys and interface objects hit', async () => {
    const key = '@key(fields: "org { id } path note")';
    const fields = 'org: Org! path: [Int!]! note: String';
    const org = 'type Org @shareable { id: ID! }';
    const seats = [
      { org: { id: 'a' }, path: [1, 2], note: null, sku: 's1' },
      { org: { id: 'a' }, path: [2, 1], note: null, sku: 's2' },
      { org: { id: 'b' }, path: [1, 2], note: 'null', sku: 's3' },
    ];
    const home = await startSubgraph({
      name: 'home',
      cacheControl: MINUTE,
      sdl: `type Query { seats: [Seat] media: [Media] } ${org}
        type Seat ${key} @key(fields: "sku") { ${fields} sku: ID! }
        interface Media @key(fields: "id") { id: ID! }
        type Book implements Media @key(fields: "id") { id: ID! }`,
      resolvers: { Query: { seats: () => seats, media: () => [{ __typename: 'Book', id: 9 }] } },
    });
    const labels = await startSubgraph({
      name: 'labels',
      cacheControl: MINUTE,
      sdl: `${org} type Seat ${key} { ${fields} label: String }
        type Media @key(fields: "id") @interfaceObject { id: ID! stars: Int }`,
      resolvers: {
        Seat: { label: (seat: any) => `${seat.org.id}/${seat.path}/${seat.note}` },
        Media: { stars: ({ id }: any) => Number(id) },
      },
    });
    const { query, purge } = await store.serve([home, labels]);
    const text = '{ seats { label } media { __typename stars } }';
    const data = {
      seats: ['a/1,2/null', 'a/2,1/null', 'b/1,2/null'].map((label) => ({ label })),
      media: [{ __typename: 'Book', stars: 9 }],
    };
    expect((await query(text)).body).toEqual({ data });
    labels.takeCalls();
    expect((await query(text)).body).toEqual({ data });
    expect(labels.calls).toEqual([]);

    const count = async (type: string, key: object) =>
      (await purge([{ kind: 'entity', type, key, subgraph: 'labels' }])).body.count;
    expect(await count('Book', { id: 9 })).toBe(1);
    expect(await count('Seat', { path: [2, 1], note: null, org: { id: 'a' } })).toBe(1);
    // `labels` does not know the sku, so any of its seats may be the one.
    expect(await count('Seat', { sku: 's1' })).toBe(2);
  });
});
