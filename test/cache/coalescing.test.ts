import { expect, test } from 'vitest';
import { Gate } from '../support/Gate.js';
import { freePort } from '../support/redis.js';
import { list, openShop } from './shop.js';
import { inMemory, lookups, onEveryStore } from './stores.js';

const NAME = '{ product(id: 1) { name } }';
const times = <Value>(count: number, make: () => Value) => Array.from({ length: count }, make);

onEveryStore((store) => {
  test('overlapping requests fetch each entity once', async () => {
    const { query, stock, gateway, askedOfStock } = await openShop(store);
    const gate = stock.hold();
    const first = query(list(1, 2));
    await gate.reached;
    const asked = lookups(gateway, 'stock', 10);
    const others = times(10, () => query(list(2, 3)));
    await asked;
    gate.release();
    await first;
    for (const { data } of await Promise.all(others)) {
      expect(data.products).toEqual([{ count: 200 }, { count: 300 }]);
    }
    expect(askedOfStock()).toEqual([['1', '2'], ['3']]);
  });

  test('the same mutation twice at once makes two calls', async () => {
    const { query, catalog } = await openShop(store);
    const gate = catalog.hold();
    const add = () => query('mutation { addProduct(name: "Rye") { id } }');
    const first = add();
    await gate.reached;
    expect((await add()).data).toEqual({ addProduct: { id: '5' } });
    gate.release();
    expect((await first).data).toEqual({ addProduct: { id: '4' } });
  });

  test('a reply held across a purge is neither shared nor stored, on any instance', async () => {
    const { query, catalog, products, another } = await openShop(store);
    const other = await another();
    const gate = catalog.hold();
    const early = query(NAME);
    await gate.reached;
    products.get('1')!.name = 'Sea salt';
    await other.purge([{ kind: 'entity', type: 'Product', key: { id: 1 } }]);

    expect((await query(NAME)).data.product.name).toBe('Sea salt');
    gate.release();
    expect((await early).data.product.name).toBe('Salt');
    for (const ask of [query, other.query, query, query]) {
      expect((await ask(NAME)).data.product.name).toBe('Sea salt');
    }
  });

  test('overlapping requests share one fetch across purges that do not concern it', async () => {
    const { query, purge, catalog, gateway } = await openShop(store);
    await purge([{ kind: 'all' }]);
    const gate = catalog.hold();
    const asking = [];
    for (let id = 2; id < 8; id++) {
      const asked = lookups(gateway, 'catalog', 1);
      asking.push(query(NAME));
      await asked;
      await purge([{ kind: 'entity', type: 'Product', key: { id } }]);
    }
    gate.release();
    for (const { data } of await Promise.all(asking)) expect(data.product.name).toBe('Salt');
    expect(catalog.calls).toHaveLength(1);
  });

  test('those who come after a purge that only the reply reveals gather behind one new fetch', async () => {
    const { query, purge, catalog, products, gateway } = await openShop(store);
    const firstName = async () => (await query('{ products { name } }')).data.products[0].name;
    const gate = catalog.hold();
    const first = firstName();
    await gate.reached;
    products.get('1')!.name = 'Sea salt';
    await purge([{ kind: 'entity', type: 'Product', key: { id: 1 } }]);
    const asked = lookups(gateway, 'catalog', 5);
    const others = times(5, firstName);
    await asked;
    gate.release();
    expect(await first).toBe('Salt');
    expect(await Promise.all(others)).toEqual(times(5, () => 'Sea salt'));
    expect(catalog.calls).toHaveLength(2);
  });

  test('those who joined a fetch that a purge voided gather behind one new fetch', async () => {
    const { query, purge, catalog, products, gateway } = await openShop(store);
    const gate = catalog.hold();
    const first = query(NAME);
    await gate.reached;
    const asked = lookups(gateway, 'catalog', 5);
    const others = times(5, () => query(NAME));
    await asked;
    products.get('1')!.name = 'Sea salt';
    await purge([{ kind: 'all' }]);
    gate.release();
    await first;
    for (const { data } of await Promise.all(others)) expect(data.product.name).toBe('Sea salt');
    expect(catalog.calls).toHaveLength(2);
  });
});

inMemory((store) => {
  test('requests coalesce while Redis is down, but use no call that began before them', async () => {
    const redis = { urls: [`redis://127.0.0.1:${await freePort()}`] };
    const { query, catalog, products, gateway } = await openShop(store, { all: { redis } });
    const gate = catalog.hold();
    const first = query(NAME);
    await gate.reached;
    products.get('1')!.name = 'Sea salt';
    const asked = lookups(gateway, 'catalog', 20);
    const others = times(20, () => query(NAME));
    await asked;
    gate.release();
    await first;
    for (const { data } of await Promise.all(others)) expect(data.product.name).toBe('Sea salt');
    expect(catalog.calls).toHaveLength(2);
  });

  test('a client that goes away does not fail those who joined its fetch', async () => {
    const { query, catalog, gateway } = await openShop(store);
    const gate = catalog.hold();
    const leaving = new AbortController();
    const first = fetch(gateway.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query: NAME }),
      signal: leaving.signal,
    });
    await gate.reached;
    const asked = lookups(gateway, 'catalog', 1);
    const second = query(NAME);
    await asked;
    leaving.abort();
    await expect(first).rejects.toThrow();
    gate.release();
    expect((await second).body).toEqual({ data: { product: { name: 'Salt' } } });
    expect(catalog.calls).toHaveLength(1);
  });

  test('a request keeps time for its own fetch, behind one that a purge may have named', async () => {
    const router = { traffic_shaping: { router: { timeout: '2s' } } };
    const { query, purge, catalog, products } = await openShop(store, { router });
    const gate = catalog.hold();
    const first = query('{ products { name } }');
    await gate.reached;
    products.get('1')!.name = 'Sea salt';
    await purge([{ kind: 'entity', type: 'Product', key: { id: 1 } }]);
    expect((await query('{ products { name } }')).data.products[0].name).toBe('Sea salt');
    gate.release();
    await first;
  });

  test('one unshareable argument does not end coalescing for the others', async () => {
    const { query, catalog, gateway } = await openShop(store);
    catalog.interceptOnce(({ headers }) => void (headers['cache-control'] = 'no-store'));
    await query('{ product(id: 2) { name } }');
    catalog.takeCalls();
    const gate = catalog.hold();
    const asked = lookups(gateway, 'catalog', 5);
    const asking = times(5, () => query(NAME));
    await asked;
    gate.release();
    await Promise.all(asking);
    expect(catalog.calls).toHaveLength(1);
  });

  test('requests do not queue behind a fetch that has proved unshareable', async () => {
    const { query, catalog } = await openShop(store);
    catalog.cacheControl = 'no-store';
    await query(NAME);
    const gate = catalog.hold();
    const first = query(NAME);
    await gate.reached;
    expect((await query(NAME)).data.product.name).toBe('Salt');
    gate.release();
    await first;
  });

  test('those who joined a fetch share it even if it is too large to store', async () => {
    const { query, catalog, gateway } = await openShop(store, { cache: { max_entry_size: 10 } });
    const gate = catalog.hold();
    const asked = lookups(gateway, 'catalog', 5);
    const asking = times(5, () => query(NAME));
    await asked;
    gate.release();
    for (const { data } of await Promise.all(asking)) expect(data.product.name).toBe('Salt');
    expect(catalog.calls).toHaveLength(1);
    await query(NAME);
    expect(catalog.calls).toHaveLength(2);
  });

  test('a failed call fails those who joined it, with no second wave', async () => {
    const { query, catalog, gateway } = await openShop(store);
    const gate = new Gate();
    catalog.intercept(async (reply) => {
      await gate.pass();
      reply.hangUp = true;
    });
    const asked = lookups(gateway, 'catalog', 5);
    const asking = times(5, () => query(NAME));
    await asked;
    gate.release();
    for (const { errors } of await Promise.all(asking)) expect(errors[0].path).toEqual(['product']);
    expect(catalog.calls).toHaveLength(1);
  });
});
