import { expect, test } from 'vitest';
import type { Reply } from '../support/startSubgraph.js';
import { list, openShop } from './shop.js';
import { onEveryStore } from './stores.js';

const paths = (errors: { path?: unknown[] }[]) => errors.map(({ path }) => path);

onEveryStore((store) => {
  test('cached entities are answered while their subgraph is down', async () => {
    const { query, stock } = await openShop(store);
    await query(list(1, 3));
    await stock.stop();
    const { data, errors, headers } = await query(list(1, 2, 3));
    expect(data.products).toEqual([{ count: 100 }, { count: null }, { count: 300 }]);
    expect(errors.map(({ path }: { path: unknown[] }) => path.slice(0, 2))).toEqual([
      ['products', 1],
    ]);
    expect(headers['cache-control']).toBe('no-store');
  });

  test('an error with no usable path arrives, and nothing is stored', async () => {
    const { query, stock, askedOfStock } = await openShop(store);
    await query(list(1));
    for (const path of [undefined, ['_entities'], ['_entities', 5, 'count']]) {
      stock.interceptOnce(({ body }) => (body.errors = [{ message: 'Somewhere', path }]));
      const { data, errors } = await query(list(1, 2));
      expect(data.products).toEqual([{ count: 100 }, { count: 200 }]);
      expect(errors).toMatchObject([{ message: 'Somewhere' }]);
    }
    expect(askedOfStock()).toEqual([['1'], ['2'], ['2'], ['2']]);
  });

  test('an entity that fails has its error at each place, and its neighbour is stored', async () => {
    const { query, broken, askedOfStock } = await openShop(store);
    broken.add('2');
    for (let round = 0; round < 2; round++) {
      const { data, errors } = await query(list(1, 2, 2));
      expect(data.products).toEqual([{ count: 100 }, { count: null }, { count: null }]);
      expect(paths(errors)).toEqual([
        ['products', 1, 'count'],
        ['products', 2, 'count'],
      ]);
    }
    expect(askedOfStock()).toEqual([['1', '2'], ['2']]);
  });

  test('a reply that cannot be matched to its request is an error, and nothing is stored', async () => {
    const { query, stock, askedOfStock } = await openShop(store);
    const faults: ((reply: Reply) => unknown)[] = [
      ({ body }) => body.data._entities.pop(),
      ({ body }) => body.data._entities.reverse(),
      ({ body }) => (body.data._entities = ['one', 'two']),
      ({ body }) => (body.data._entities = {}),
      ({ body }) => (body.data = {}),
    ];
    for (const fault of faults) {
      stock.interceptOnce(fault);
      const { data, errors } = await query(list(1, 2));
      expect(data.products).toEqual([{ count: null }, { count: null }]);
      expect(errors[0].extensions.code).toBe('SUBREQUEST_MALFORMED_RESPONSE');
    }
    expect(askedOfStock()).toEqual(faults.map(() => ['1', '2']));
  });

  test('data that comes with an error status is passed on and not stored', async () => {
    const { query, stock, askedOfStock } = await openShop(store);
    stock.interceptOnce((reply) => (reply.status = 404));
    const { data, errors } = await query(list(1));
    expect(data.products).toEqual([{ count: 100 }]);
    expect(errors).toMatchObject([{ extensions: { code: 'SUBREQUEST_HTTP_ERROR' } }]);
    await query(list(1));
    expect(askedOfStock()).toEqual([['1'], ['1']]);
  });

  test('a null without an error is stored', async () => {
    const { query, catalog } = await openShop(store);
    await query('{ product(id: 9) { name } }');
    expect((await query('{ product(id: 9) { weight } }')).body).toEqual({
      data: { product: null },
    });
    expect(catalog.calls).toHaveLength(1);
  });
});
