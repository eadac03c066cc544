import { describe, expect, test } from 'vitest';
import { startRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { startApolloApp, startStockApp } from './startApolloApp.js';
import { startShop } from './startShop.js';

const LIST = '{ products { name count } }';

describe('answers', () => {
  test('equal those of the stock gateway, cold and warm', async () => {
    const { subgraphs } = await startShop();
    const [app, stock] = [await startApolloApp({ subgraphs }), await startStockApp({ subgraphs })];
    const operations: [string, Record<string, unknown>?][] = [
      [LIST],
      [
        '{ products(ids: [1, 2, 2, 9, 1]) { n: name shipping similar { name similar { count } } } }',
      ],
      ['query ($id: ID!, $from: Int) { product(id: $id) { history(from: $from) } }', { id: 1 }],
      [
        'query ($id: ID!, $from: Int) { product(id: $id) { history(from: $from) } }',
        { id: '1', from: 7 },
      ],
      ['query ($ids: [ID!] = [2]) { products(ids: $ids) { count } }'],
      ['query ($ids: [ID!]) { products(ids: $ids) { count } }', { ids: 1 }],
      [
        'query ($representations: [ID!]) { products(ids: $representations) { name } }',
        { representations: [2] },
      ],
      ['query ($all: Boolean!) { products { name count @include(if: $all) } }', { all: false }],
      ['query ($all: Boolean!) { products { name count @include(if: $all) } }', { all: true }],
      [
        '{ a: product(id: 1) { ...P } b: product(id: 2) { ...P } } fragment P on Product { __typename name count }',
      ],
      ['{ products(ids: [1, 3, 3]) { name count } }'],
      ['{ product(id: 1) { constructor: name toString: count } }'],
      ['{ __typename __type(name: "Product") { name } }'],
      ['{ product { name } }'],
    ];
    for (const round of ['cold', 'warm']) {
      for (const [query, variables] of operations) {
        const { status, body } = await stock.query(query, { variables });
        const actual = await app.query(query, { variables });
        expect([actual.status, actual.body], `${round}: ${query}`).toEqual([status, body]);
      }
    }
  });

  test('come from the cache the second time, whatever the selection that it covers', async () => {
    const shop = await startShop();
    const app = await startApolloApp({ subgraphs: shop.subgraphs });
    await app.query(LIST);
    expect(shop.takeCalls()).toEqual(['catalog', 'stock']);

    const { data } = await app.query('query Other { all: products { left: count } }');
    expect(data).toEqual({ all: [{ left: 10 }, { left: 20 }] });
    expect(shop.takeCalls()).toEqual([]);
  });

  test('ask the subgraph for the missed entities only', async () => {
    const { subgraphs, stock } = await startShop();
    const app = await startApolloApp({ subgraphs });
    await app.query('{ product(id: 1) { count } }');
    stock.takeCalls();
    await app.query('{ products(ids: [1, 2, 2]) { count } }');
    expect(stock.calls.map(({ variables }) => variables.representations)).toEqual([
      [{ __typename: 'Product', id: '2' }],
    ]);
  });

  test('are not changed by what Apollo merged into an earlier one', async () => {
    const { subgraphs } = await startShop();
    const seen: unknown[] = [];
    const app = await startApolloApp({
      subgraphs,
      dataSource: {
        didReceiveResponse({ response }) {
          if (response.data?.product) seen.push(Object.hasOwn(response.data.product, 'history'));
          return response;
        },
      },
    });
    const history = async (from: number) =>
      (await app.query(`{ product(id: 1) { history(from: ${from}) } }`)).data.product.history;
    expect([await history(100), await history(300), await history(100)]).toEqual([
      [100, 101],
      [300, 301],
      [100, 101],
    ]);
    expect(seen).toEqual([false, false, false]);
  });

  test('show a mutation in its own response and in the next', async () => {
    const { subgraphs } = await startShop();
    const app = await startApolloApp({ subgraphs });
    await app.query('{ products { name similar { name } } }');

    const { data, headers } = await app.query(
      'mutation { rename(id: 1, name: "Urn") { similar { name } } }',
    );
    expect(data.rename.similar).toEqual([{ name: 'Urn' }, { name: 'Lid' }]);
    expect(headers['cache-control']).toBe('no-store');
    expect((await app.query('{ products { name } }')).data.products[0].name).toBe('Urn');
  });

  test('lose their entries to a mutation in a subgraph that is not cached', async () => {
    const { subgraphs, products } = await startShop();
    const app = await startApolloApp({
      subgraphs,
      response_cache: { subgraph: { subgraphs: { catalog: { enabled: false } } } },
    });
    await app.query(LIST);
    products[0].count = 11;
    expect((await app.query(LIST)).data.products[0].count).toBe(10);
    await app.query('mutation { rename(id: 1, name: "Urn") { name } }');
    expect((await app.query(LIST)).data.products[0]).toEqual({ name: 'Urn', count: 11 });
  });

  test("are the subgraphs' own while the cache is not enabled", async () => {
    const shop = await startShop({ tagged: true });
    const app = await startApolloApp({
      subgraphs: shop.subgraphs,
      response_cache: { enabled: false },
    });
    await app.query(LIST);
    const { data, headers } = await app.query(LIST);
    expect(data.products).toHaveLength(2);
    expect(headers['cache-control']).toBe('max-age=60, public');
    expect(shop.takeCalls()).toEqual(['catalog', 'catalog', 'stock', 'stock']);
  });
});

describe('a subgraph in trouble', () => {
  test('gives the error of the stock gateway', async () => {
    const { subgraphs, catalog } = await startShop();
    const [app, stock] = [await startApolloApp({ subgraphs }), await startStockApp({ subgraphs })];
    catalog.fail(401);
    const { body, headers } = await app.query(LIST);
    expect(body.errors[0].extensions.code).toBe('UNAUTHENTICATED');
    expect(body).toEqual((await stock.query(LIST)).body);
    expect(headers['cache-control']).toBe('no-store');
  });

  test('leaves the cached entities answered', async () => {
    const { subgraphs, stock } = await startShop();
    const app = await startApolloApp({ subgraphs });
    await app.query('{ product(id: 1) { count } }');
    await stock.stop();
    const { data, errors } = await app.query('{ products { count } }');
    expect(data).toEqual({ products: [{ count: 10 }, { count: null }] });
    expect(errors.map(({ path }) => path.slice(0, 2))).toEqual([['products', 1]]);
  });

  test.each([[{}], [{ data: [] }], [{ data: null, errors: 'no' }]])(
    'that answers %j gives an error',
    async (body) => {
      const { subgraphs, catalog } = await startShop();
      const app = await startApolloApp({ subgraphs });
      catalog.interceptOnce((reply) => (reply.body = body));
      expect((await app.query('{ product(id: 1) { name } }')).errors[0].message).toMatch(
        /The reply of the subgraph "catalog"/,
      );
      expect((await app.query('{ product(id: 1) { name } }')).data).toEqual({
        product: { name: 'Jar' },
      });
    },
  );

  test('is given up after subgraphTimeoutMs', async () => {
    const { subgraphs, catalog } = await startShop();
    const app = await startApolloApp({ subgraphs, subgraphTimeoutMs: 50 });
    const gate = catalog.hold();
    expect((await app.query(LIST)).errors[0].message).toMatch(/did not answer within 50 ms/);
    gate.release();
  });
});

test('two apps share a Redis, and a purge through one reaches the other', async () => {
  const redis = await startRedis();
  stopAfterTest(redis.stop);
  const shop = await startShop({ tagged: true });
  const timeouts = {
    fetch_timeout: '10s',
    insert_timeout: '10s',
    invalidate_timeout: '10s',
    maintenance_timeout: '10s',
  };
  const options = {
    subgraphs: shop.subgraphs,
    response_cache: { subgraph: { all: { redis: { urls: [redis.url], ...timeouts } } } },
  };
  const [first, second] = [await startApolloApp(options), await startApolloApp(options)];
  await first.query(LIST);
  shop.takeCalls();
  await second.query(LIST);
  expect(shop.takeCalls()).toEqual([]);

  shop.products[0].count = 11;
  const purged = await first.purge([{ kind: 'cache_tag', cache_tag: 'product-1' }]);
  expect([purged.status, purged.body]).toEqual([202, { count: 1 }]);
  expect((await second.query(LIST)).data.products[0].count).toBe(11);
});
