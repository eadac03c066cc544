import { expect, test } from 'vitest';
import { list, openShop } from './shop.js';
import { inMemory, onEveryStore, passSeconds, propagate } from './stores.js';

onEveryStore((store) => {
  test('odd headers never fail a request, and only those understood are stored', async () => {
    const { query, stock, askedOfStock } = await openShop(store);
    for (const [index, header] of [
      'max-age=60, stale-if-error=600',
      'max-age=60, x=a=b',
      '',
    ].entries()) {
      stock.cacheControl = header;
      expect((await query(list(index + 1))).errors).toBeUndefined();
    }
    stock.takeCalls();
    await query(list(1, 2, 3));
    expect(askedOfStock()).toEqual([['3']]);
  });

  test('a response older than its lifetime is not stored', async () => {
    const { query, stock } = await openShop(store);
    stock.intercept(({ headers }) =>
      Object.assign(headers, { 'cache-control': 'max-age=5', age: '90' }),
    );
    await query(list(1));
    expect((await query(list(1))).headers['cache-control']).toBe('no-store');
    expect(stock.calls).toHaveLength(2);
  });

  test('the client is told the least remaining lifetime, and a miss keeps its own', async () => {
    const { query, askedOfStock } = await openShop(store);
    expect((await query(list(1))).headers['cache-control']).toBe('max-age=60,public');
    passSeconds(50);
    for (let round = 0; round < 4; round++) {
      expect((await query(list(1, 2))).headers['cache-control']).toBe('max-age=10,public');
    }
    passSeconds(9);
    expect((await query(list(1, 2))).headers['cache-control']).toBe('max-age=1,public');
    passSeconds(1);
    expect((await query(list(1, 2))).headers['cache-control']).toBe('max-age=50,public');
    expect(askedOfStock()).toEqual([['1'], ['2'], ['1']]);
  });

  test('a private or silent part is never public, whichever finishes last', async () => {
    const { query, catalog, accounts, gateway } = await openShop(store);
    let id = 0;
    for (const [header, merged] of [
      ['private, max-age=30', 'max-age=30,private'],
      [undefined, 'no-store'],
    ]) {
      accounts.cacheControl = header;
      for (const slow of [catalog, accounts]) {
        const gate = slow.hold();
        const stop = gateway.events.on('fetchEnd', () => gate.release());
        const { headers } = await query(`{ tenant product(id: ${++id}) { name } }`);
        stop();
        expect(headers['cache-control']).toBe(merged);
      }
    }
  });

  test('a time-out makes the response no-store', async () => {
    const router = { traffic_shaping: { subgraphs: { stock: { timeout: '50ms' } } } };
    const { query, stock } = await openShop(store, { router });
    const gate = stock.hold();
    const { data, errors, headers } = await query('{ product(id: 1) { name count } }');
    gate.release();
    expect(data).toEqual({ product: { name: 'Salt', count: null } });
    expect(errors[0].extensions.code).toBe('GATEWAY_TIMEOUT');
    expect(headers['cache-control']).toBe('no-store');
  });
});

inMemory((store) => {
  test.each([
    ['ttl fills in a missing lifetime', { ttl: '20s' }, 'public', 20],
    ['ttl does not replace one', { ttl: '20s' }, 'max-age=40', 40],
    ['s-maxage beats max-age', {}, 'max-age=5, s-maxage=40', 40],
    ['max_ttl caps a lifetime', { max_ttl: '10s' }, 'max-age=40', 10],
    ['force_ttl overrides no-store', { force_ttl: '30s' }, 'no-store', 30],
    ['force_ttl needs no header', { force_ttl: '30s' }, undefined, 30],
  ])('%s', async (_, settings, header, seconds) => {
    const { query, stock } = await openShop(store, { subgraphs: { stock: settings } });
    stock.cacheControl = header;
    expect((await query(list(1))).headers['cache-control']).toBe(`max-age=${seconds},public`);
    passSeconds(seconds - 1);
    await query(list(1));
    expect(stock.calls).toHaveLength(1);
    passSeconds(1);
    await query(list(1));
    expect(stock.calls).toHaveLength(2);
  });

  test('a subgraph with caching off is always asked, and for nothing more than the plan needs', async () => {
    const { query, stock, catalog } = await openShop(store, {
      subgraphs: { stock: { enabled: false } },
    });
    for (let round = 0; round < 4; round++) await query(list(1));
    expect([catalog.calls.length, stock.calls.length]).toEqual([1, 4]);
    expect(stock.calls[0]?.query).not.toContain('_larder');
  });

  test('a value over max_entry_size is served and not stored', async () => {
    const { query, catalog, products } = await openShop(store, { cache: { max_entry_size: 200 } });
    products.get('1')!.name = 'é'.repeat(100);
    for (const id of [1, 1, 2, 2]) await query(`{ product(id: ${id}) { name } }`);
    expect(catalog.calls).toHaveLength(3);
  });

  test("a client's Cache-Control counts only where a rule propagates it", async () => {
    const router = { headers: { subgraphs: { stock: propagate('cache-control').headers.all } } };
    const { query, catalog, askedOfStock } = await openShop(store, { router });
    const saying = (value: string) => ({ headers: { 'cache-control': value } });
    await query(list(1), saying('no-store'));
    for (let round = 0; round < 4; round++) await query(list(1));
    expect(askedOfStock()).toHaveLength(2);
    passSeconds(50);
    await query(list(1), saying('no-cache'));
    expect(catalog.calls).toHaveLength(1);
    passSeconds(50);
    await query(list(1));
    expect(askedOfStock()).toHaveLength(1);
  });

  test('the header can be turned off', async () => {
    const cache = { include_cache_control_header_on_router_response: false };
    const { query } = await openShop(store, { cache });
    expect((await query(list(1))).headers).not.toHaveProperty('cache-control');
  });
});
