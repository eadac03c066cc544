import { expect, test, vi } from 'vitest';
import { list, openShop } from '../cache/shop.js';
import { onBothStores, passSeconds } from '../cache/stores.js';

onBothStores((store) => {
  /** A response that has been asked for often enough to be remembered. */
  async function openRemembered() {
    const shop = await openShop(store);
    for (let round = 0; round < 3; round++) await shop.query(list(1, 2));
    shop.stock.takeCalls();
    const { cache } = shop.gateway.parts();
    return { ...shop, executions: vi.spyOn(cache, 'open').mock.calls };
  }

  test('a repeated request is not executed, and still counts its lookups and its age', async () => {
    const { query, gateway, executions } = await openRemembered();
    const seen: unknown[] = [];
    gateway.events.on('lookup', ({ lookup }) => seen.push(lookup));
    passSeconds(45);
    const { data, headers } = await query(list(1, 2));
    expect(data.products).toEqual([{ count: 100 }, { count: 200 }]);
    expect(headers['cache-control']).toBe('max-age=15,public');
    expect(executions).toHaveLength(0);
    expect(seen).toEqual([
      { subgraph: 'catalog', kind: 'root', types: [{ type: 'Query', hits: 1, misses: 0 }] },
      { subgraph: 'stock', kind: 'entity', types: [{ type: 'Product', hits: 2, misses: 0 }] },
    ]);
  });

  test('it outlives a purge of other entries, and dies with any of its own', async () => {
    const { query, another, executions, askedOfStock } = await openRemembered();
    const other = await another();
    await query(list(3));
    await other.purge([{ kind: 'cache_tag', cache_tag: 'stock-3' }]);
    await query(list(1, 2));
    expect(executions).toHaveLength(1);

    await other.purge([{ kind: 'cache_tag', cache_tag: 'stock-2' }]);
    await query(list(1, 2));
    expect(askedOfStock()).toEqual([['3'], ['2']]);
  });

  test('its ETag is that of the assembled response, and earns a 304', async () => {
    const { query } = await openShop(store);
    const { etag = '' } = (await query(list(1), { method: 'GET' })).headers;
    for (let round = 0; round < 4; round++) {
      const { status } = await query(list(1), {
        method: 'GET',
        headers: { 'if-none-match': etag },
      });
      expect(status).toBe(304);
    }
  });
});
