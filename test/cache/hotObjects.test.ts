import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE, openShop } from './shop.js';
import { onEveryStore, onStores, type TestStore } from './stores.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);

async function openMall(store: TestStore) {
  const fields = range(40).map((n) => `f${n}`);
  const data = { prefix: 'old' };
  const mall = await startSubgraph({
    name: 'mall',
    cacheControl: MINUTE,
    sdl: `type Query { shop: Shop @cacheTag(format: "shop") }
      type Shop { product(id: ID!): Product  items: [Item] }  type Product { name: String }
      type Item { ${fields.map((field) => `${field}: Int`).join(' ')} }`,
    resolvers: {
      Query: { shop: () => ({ items: [Object.fromEntries(fields.map((f, n) => [f, n]))] }) },
      Shop: { product: (_, { id }) => ({ name: `${data.prefix} ${id}` }) },
    },
  });
  return { ...(await store.serve([mall])), mall, data };
}

onEveryStore((store) => {
  test('hundreds of arguments under one root field all hit, until one purge ends them all', async () => {
    const { query, purge, mall, data } = await openMall(store);
    const ids = range(300);
    const names = async () => {
      const found = [];
      for (const id of ids) {
        const document = 'query ($id: ID!) { shop { product(id: $id) { name } } }';
        found.push((await query(document, { variables: { id } })).data.shop.product.name);
      }
      return [found, mall.takeCalls().length];
    };
    expect(await names()).toEqual([ids.map((id) => `old ${id}`), ids.length]);
    data.prefix = 'new';
    expect(await names()).toEqual([ids.map((id) => `old ${id}`), 0]);
    const { body } = await purge([{ kind: 'cache_tag', subgraphs: ['mall'], cache_tag: 'shop' }]);
    expect(body).toEqual({ count: 1 });
    expect(await names()).toEqual([ids.map((id) => `new ${id}`), ids.length]);
  });

  test('forty selections under one root field all hit', async () => {
    const { query, mall } = await openMall(store);
    for (const expectedCalls of [40, 0]) {
      for (const n of range(40)) {
        const { data } = await query(`{ shop { items { f${n} } } }`);
        expect(data.shop.items).toEqual([{ [`f${n}`]: n }]);
      }
      expect(mall.takeCalls()).toHaveLength(expectedCalls);
    }
  });

  test('a selection uses the fields of a late one that covers it, also on another instance', async () => {
    const { query, mall } = await openMall(store);
    for (const n of range(20)) await query(`{ shop { items { f${n} } } }`);
    await query('{ shop { items { f30 f31 f32 } } }');
    mall.takeCalls();
    const other = store.isShared ? (await store.serve([mall])).query : query;
    await other('{ shop { items { f30 f31 f32 } } }');
    for (const ask of [query, other]) {
      const { data } = await ask('{ shop { items { f32 f30 } } }');
      expect(data.shop.items).toEqual([{ f30: 30, f32: 32 }]);
    }
    expect(mall.calls).toEqual([]);
  });

  test('a large result serves the selections that it covers, until it is purged', async () => {
    const { query, purge, catalog, products } = await openShop(store);
    products.get('1')!.name = 'x'.repeat(40_000);
    await query('{ products { name weight } }');
    const weight = async () => (await query('{ products { weight } }')).data.products[0].weight;
    products.get('1')!.weight = 11;
    expect([await weight(), await weight(), await weight()]).toEqual([10, 10, 10]);
    expect(catalog.calls).toHaveLength(1);
    await purge([{ kind: 'entity', type: 'Product', key: { id: 1 } }]);
    expect(await weight()).toBe(11);
  });

  test('a lookup uses a large entity that was written through', async () => {
    const { query, catalog, products } = await openShop(store, {
      all: { write_through: true },
      cache: { lookups: { 'Query.product': { type: 'Product', key: { id: '{$args.id}' } } } },
    });
    products.get('1')!.name = 'x'.repeat(40_000);
    await query('{ products { name weight } }');
    expect((await query('{ product(id: 1) { weight } }')).data.product.weight).toBe(10);
    expect(catalog.calls).toHaveLength(1);
  });

  test('an entity hits for each of many values that a field requires', async () => {
    const { query, purge, products, askedOfStock } = await openShop(store);
    for (const expectedCalls of [40, 0]) {
      for (const weight of range(40)) {
        products.get('1')!.weight = weight;
        await purge([{ kind: 'subgraph', subgraph: 'catalog' }]);
        expect((await query('{ product(id: 1) { shipping } }')).data.product.shipping).toBe(
          weight * 2,
        );
      }
      expect(askedOfStock()).toHaveLength(expectedCalls);
    }
  });
});

onStores(['Redis with no memory tier'], (store) => {
  const bytes = async (name: string) => {
    const stats = await store.redis().server.client.info('stats');
    return Number(new RegExp(`total_net_${name}_bytes:(\\d+)`).exec(stats)![1]);
  };

  test('a read is no larger for all else that its entry holds', async () => {
    const { query } = await openMall(store);
    const ask = (id: number) =>
      query('query ($id: ID!) { shop { product(id: $id) { name } } }', { variables: { id } });
    const bytesOfRead = async () => {
      const before = await bytes('output');
      await ask(20);
      return (await bytes('output')) - before;
    };
    for (const id of range(21)) await ask(id);
    const early = await bytesOfRead();
    for (const id of range(300)) await ask(id);
    expect(await bytesOfRead()).toBeLessThan(early * 1.5);
  });

  test('a long argument is not stored with each entity', async () => {
    const ids = range(200).map((id) => ({ id }));
    const list = await startSubgraph({
      name: 'list',
      cacheControl: MINUTE,
      sdl: 'type Query { all: [Thing] }  type Thing @key(fields: "id") { id: ID! }',
      resolvers: { Query: { all: () => ids } },
    });
    const sizes = await startSubgraph({
      name: 'sizes',
      cacheControl: MINUTE,
      sdl: 'type Thing @key(fields: "id") { id: ID!  size(of: String!): Int }',
      resolvers: { Thing: { size: (_, { of }) => of.length } },
    });
    const { query } = await store.serve([list, sizes]);
    const sizeOf = async (length: number) => {
      const variables = { of: 'x'.repeat(length) };
      const { data } = await query('query ($of: String!) { all { size(of: $of) } }', { variables });
      return data.all[199].size;
    };
    const before = await bytes('input');
    expect(await sizeOf(20_000)).toBe(20_000);
    expect((await bytes('input')) - before).toBeLessThan(250_000);
    expect([await sizeOf(20_000), await sizeOf(20_001)]).toEqual([20_000, 20_001]);
    expect(sizes.calls).toHaveLength(2);
  });
});
