import { expect, test } from 'vitest';
import { openShop } from './shop.js';
import { inMemory, onEveryStore, passSeconds, type TestStore, type CacheConfig } from './stores.js';

const PRODUCT = { kind: 'type', type: 'Product' };

/** "Salt" is cached under the header, and has since been renamed. */
async function openStale(store: TestStore, header: string, config?: CacheConfig) {
  const shop = await openShop(store, config);
  const ask = () => shop.query('{ product(id: 1) { name } }');
  shop.catalog.cacheControl = header;
  await ask();
  shop.catalog.takeCalls();
  shop.products.get('1')!.name = 'Sea salt';
  const name = async () => (await ask()).data.product?.name;
  const filled = () => new Promise((resolve) => shop.gateway.events.on('fill', resolve));
  return { ...shop, ask, name, filled };
}

onEveryStore((store) => {
  test('ten requests for a stale entry get it at once, and make one refresh', async () => {
    const { ask, name, catalog, filled } = await openStale(
      store,
      'max-age=60, stale-while-revalidate=30',
    );
    passSeconds(70);
    const gate = catalog.hold();
    for (const { data, headers } of await Promise.all(Array.from({ length: 10 }, ask))) {
      expect([data.product.name, headers['cache-control']]).toEqual(['Salt', 'max-age=0,public']);
    }
    const refreshed = filled();
    gate.release();
    await refreshed;
    expect(await name()).toBe('Sea salt');
    expect(catalog.calls).toHaveLength(1);
  });

  test('stale-if-error covers an outage for its window, and no longer', async () => {
    const { name, catalog } = await openStale(store, 's-maxage=60, stale-if-error=30');
    passSeconds(70);
    const mend = catalog.fail(503);
    expect(await name()).toBe('Salt');
    mend();
    await catalog.stop();
    expect(await name()).toBe('Salt');
    passSeconds(20);
    expect(await name()).toBeUndefined();
  });

  test('what a purge removed while the subgraph was failing is not served stale', async () => {
    const { name, catalog, purge } = await openStale(store, 'max-age=60, stale-if-error=600');
    passSeconds(70);
    const gate = catalog.hold();
    catalog.fail(500);
    const asking = name();
    await gate.reached;
    await purge([PRODUCT]);
    gate.release();
    expect(await asking).toBeUndefined();
  });

  test('a soft purge ends freshness and leaves the stale window', async () => {
    const { name, purge, filled } = await openStale(store, 'max-age=60, stale-while-revalidate=30');
    for (let round = 0; round < 3; round++) await name();
    expect((await purge([{ ...PRODUCT, soft: true }])).body).toEqual({ count: 1 });
    const refreshed = filled();
    expect(await name()).toBe('Salt');
    await refreshed;
    expect(await name()).toBe('Sea salt');
  });
});

inMemory((store) => {
  test('a refusal is no outage', async () => {
    const { name, catalog } = await openStale(store, 'max-age=60, stale-if-error=600');
    passSeconds(70);
    catalog.fail(403);
    expect(await name()).toBeUndefined();
  });

  test('the configured window applies to a response that names none', async () => {
    const { name, catalog } = await openStale(store, 'max-age=60', {
      all: { stale_if_error: '30s' },
    });
    passSeconds(70);
    catalog.fail();
    expect(await name()).toBe('Salt');
  });

  test('must-revalidate closes both windows', async () => {
    const header = 'max-age=60, stale-while-revalidate=30, must-revalidate';
    const { name, catalog } = await openStale(store, header, { all: { stale_if_error: '30s' } });
    passSeconds(70);
    catalog.fail();
    expect(await name()).toBeUndefined();
  });

  test('a soft purge of an entry with no window is a miss', async () => {
    const { name, purge } = await openStale(store, 'max-age=60');
    await purge([{ ...PRODUCT, soft: true }]);
    expect(await name()).toBe('Sea salt');
  });
});
