import { expect, test } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { scrape } from './scrape.js';
import { caching, PRODUCTS, PROMETHEUS, startShop } from './shop.js';

test('shadow mode answers from the subgraph, and reports where the cache would have differed', async () => {
  const { subgraphs, stock, counts } = await startShop();
  const config = {
    response_cache: caching({ mode: 'shadow' }),
    telemetry: { exporters: { metrics: PROMETHEUS } },
  };
  const gateway = await startGateway({ subgraphs, config });
  await gateway.query(PRODUCTS);
  await gateway.query(PRODUCTS);
  counts[1] = 987654321;
  const { data } = await gateway.query(PRODUCTS);

  expect(data.products[0]).toEqual({ name: 'Flour', count: 987654321 });
  expect(stock.calls).toHaveLength(3);
  const { sum } = await scrape(gateway);
  const product = { subgraph: 'stock', type: 'Product' };
  expect(sum('larder_shadow_comparisons_total', { ...product, result: 'match' })).toBe(3);
  expect(sum('larder_shadow_comparisons_total', { ...product, result: 'mismatch' })).toBe(1);
  expect(sum('larder_shadow_field_mismatches_total', { field: 'Product.count' })).toBe(1);
  expect(sum('larder_cache_lookups_total', { ...product, mode: 'shadow', result: 'hit' })).toBe(4);
  expect(gateway.logs.filter(({ type }) => type === 'response-caching-log')).toMatchObject([
    { level: 'warn', detail: { ...product, fields: ['Product.count'] } },
  ]);
  expect(JSON.stringify(gateway.logs)).not.toContain('987654321');
});
