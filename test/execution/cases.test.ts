// Faults of other gateways that lie between the plan and the cache, through the whole gateway.
import { beforeAll, expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { startGateway, type TestGateway } from '../support/startGateway.js';
import { startSubgraph, type TestSubgraph } from '../support/startSubgraph.js';

let gateway: TestGateway;
let stock: TestSubgraph;

beforeAll(async () => {
  const subgraphs = await Promise.all(SHOP.map(startSubgraph));
  stock = subgraphs.find(({ name }) => name === 'stock')!;
  gateway = await startGateway({ subgraphs, config: { response_cache: { enabled: true } } });
});

test('an alias over a key or a required field shows its own value, cold and warm', async () => {
  const query = '{ product(id: 1) { sku: tier price: weight dollars } }';
  for (let round = 0; round < 3; round++) {
    expect((await gateway.query(query)).body).toEqual({
      data: { product: { sku: 'HIGH', price: 10, dollars: 2.25 } },
    });
  }
});

test('one entity under two operation names, aliases and field orders is fetched once', async () => {
  stock.takeCalls();
  await gateway.query('query A { product(id: 4) { count shelf } }');
  const { body } = await gateway.query('query B { p: product(id: 4) { count: shelf n: count } }');
  expect(body).toEqual({ data: { p: { count: 'Shelf 4', n: 4 } } });
  expect(stock.takeCalls()).toHaveLength(1);
});

test('two sets of arguments at once, over one root entry, each get their own answer', async () => {
  const query = 'query ($at: Int) { product(id: 1) { count(at: $at) } }';
  const answers = await Promise.all(
    [100, 300].map((at) => gateway.query(query, { variables: { at } })),
  );
  expect(answers.map(({ data }) => data.product.count)).toEqual([101, 301]);
});

test('a repeated entity that fails has a redacted error at each index', async () => {
  const { errors } = await gateway.query('{ products(filter: { ids: [1, 2, 2] }) { n: count } }');
  expect(errors).toEqual(
    [1, 2].map((index) => ({
      message: 'Subgraph errors redacted',
      path: ['products', index, 'n'],
    })),
  );
});

test('with a subgraph down, cached entities are answered and the other has an error', async () => {
  await gateway.query('{ products(filter: { ids: [1, 3] }) { count(at: 5) } }');
  const restore = stock.fail();
  const { data, errors } = await gateway.query(
    '{ products(filter: { ids: [1, 4, 3] }) { count(at: 5) } }',
  );
  restore();
  expect(data.products).toEqual([{ count: 6 }, { count: null }, { count: 8 }]);
  expect(errors).toMatchObject([{ path: ['products', 1] }]);
});

test('each outcome of a condition gets its own response, however often it is repeated', async () => {
  const query = 'query ($all: Boolean!) { product(id: 1) { id count @include(if: $all) } }';
  for (const all of [true, false, true, false, true, false]) {
    const { data } = await gateway.query(query, { variables: { all } });
    expect(data.product).toEqual(all ? { id: '1', count: 1 } : { id: '1' });
  }
});
