import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { DEFINITIONS } from '../../gateway/telemetry/metrics/definitions.js';
import { OTHER } from '../../gateway/telemetry/metrics/Metric.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { openStream } from '../support/streamClients.js';
import { scrape } from './scrape.js';
import { caching, PRODUCTS, PROMETHEUS, redisForTest, startShop } from './shop.js';
import { SOLD, startStreamingShop } from './streamingShop.js';

const APOLLO = 'apollo_router_operations_response_cache';

async function start({ instruments = {}, ...more } = {}) {
  const shop = await startShop();
  const telemetry = { exporters: { metrics: PROMETHEUS }, instrumentation: { instruments } };
  const config = { response_cache: caching(), telemetry, ...more };
  return { ...shop, config, gateway: await startGateway({ subgraphs: shop.subgraphs, config }) };
}

describe('the cache', () => {
  test('counts each entry looked up, memo hits too, under both of Apollo’s names', async () => {
    const attributes = {
      'graphql.type.name': true,
      'subgraph.name': { subgraph_name: true },
      'supergraph.operation.name': { supergraph_operation_name: 'string' },
    };
    const { gateway } = await start({
      instruments: { cache: { 'apollo.router.response.cache': { attributes } } },
    });
    for (let round = 0; round < 6; round++) await gateway.query(`query Shelf ${PRODUCTS}`);

    const { named, sum } = await scrape(gateway);
    const series = (hit, subgraph, type, value) => ({
      labels: {
        cache_hit: hit,
        subgraph_name: subgraph,
        graphql_type_name: type,
        supergraph_operation_name: 'Shelf',
      },
      value,
    });
    for (const name of [`${APOLLO}_total`, 'apollo_router_response_cache_total']) {
      expect(named(name)).toMatchObject([
        series('true', 'catalog', 'Query', 5),
        series('false', 'catalog', 'Query', 1),
        series('true', 'stock', 'Product', 10),
        series('false', 'stock', 'Product', 2),
      ]);
    }
    expect(sum('larder_cache_lookups_total', { result: 'hit', mode: 'serve' })).toBe(15);
    expect(sum('larder_cache_fills_total', { result: 'stored' })).toBe(3);
    expect(sum(`${APOLLO}_fetch_seconds_count`, { subgraph_name: 'stock' })).toBe(6);
    expect(sum(`${APOLLO}_insert_seconds_count`, { subgraph_name: 'stock' })).toBe(1);
    expect(sum('larder_memory_entries')).toBe(3);
  });

  test('takes attributes from headers, hashes and constants, and bounds what clients choose', async () => {
    const attributes = {
      client: { supergraph_request_header: 'X-Client', default: 'none' },
      who: { supergraph_request_header: 'x-api-key' },
      operation: { supergraph_operation_name: 'hash' },
      team: 'shop',
      zone: { static: 7 },
    };
    const cache = { 'apollo.router.response.cache': { attributes } };
    const { gateway } = await start({ instruments: { cache, max_label_values: 2 } });
    const web = { 'x-client': 'web', 'x-api-key': 'hunter2' };
    for (const headers of [{}, web, web, web, web, { 'x-client': 'a' }, { 'x-client': 'b' }])
      await gateway.query(`query Shelf ${PRODUCTS}`, { headers });

    const { sum, text } = await scrape(gateway);
    const always = { operation: hash('sha256', 'Shelf'), team: 'shop', zone: '7' };
    const count = (labels) => sum(`${APOLLO}_total`, { ...always, ...labels });
    expect(count({ client: 'none' })).toBe(3);
    expect(count({ client: 'web', who: '***MASKED***' })).toBe(12);
    expect(count({ client: OTHER })).toBe(6);
    expect(text).not.toContain('hunter2');
  });

  test('counts purges and their entries, and names no tag', async () => {
    const { gateway } = await start();
    await gateway.query(PRODUCTS);
    await gateway.purge([{ kind: 'cache_tag', cache_tag: 'stock-1' }]);
    await gateway.purge([{ kind: 'all' }]);

    const { sum, text } = await scrape(gateway);
    expect(sum(`${APOLLO}_invalidation_event_total`, { origin: 'endpoint' })).toBe(2);
    expect(sum(`${APOLLO}_invalidation_entry_total`)).toBe(3);
    expect(sum(`${APOLLO}_invalidation_error_total`)).toBe(0);
    expect(text).not.toContain('stock-1');
  });

  test('estimates the hits of what cannot be stored, for a lifetime of a minute', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    stopAfterTest(() => vi.useRealTimers());
    const { gateway, stock } = await start();
    stock.cacheControl = undefined;
    for (const waitSeconds of [0, 30, 20, 20]) {
      vi.setSystemTime(Date.now() + waitSeconds * 1000);
      await gateway.query(PRODUCTS);
    }

    const { sum } = await scrape(gateway);
    const labels = { subgraph: 'stock', type: 'Product', reason: 'no-cache-control' };
    expect(sum('larder_cache_unstored_total', labels)).toBe(8);
    expect(sum('larder_cache_potential_hits_total', labels)).toBe(4);
  });

  test('estimates hits while it is turned off', async () => {
    const { gateway } = await start({ response_cache: { enabled: false } });
    for (const id of [1, 2, 1, 1]) await gateway.query(`{ product(id: ${id}) { name } }`);

    const labels = { root_field: 'product', reason: 'caching-disabled' };
    expect((await scrape(gateway)).sum('larder_cache_potential_hits_total', labels)).toBe(2);
  });

  test('reports a Redis that goes down, without its password', async () => {
    const redis = await redisForTest({ password: 'redis-secret' });
    const { gateway } = await start({ response_cache: caching({ redis: { urls: [redis.url] } }) });
    const health = async () => (await scrape(gateway)).sum('larder_redis_healthy');
    await expect.poll(health, { timeout: 20_000 }).toBe(1);

    await redis.kill();
    expect((await gateway.purge([{ kind: 'all' }])).status).toBe(503);
    await expect.poll(health, { timeout: 20_000 }).toBe(0);
    const { sum, text } = await scrape(gateway);
    expect(sum(`${APOLLO}_invalidation_error_total`)).toBe(1);
    expect(text).not.toContain('redis-secret');
  });

  test('labels purges with their kind and subgraph', async () => {
    const { gateway } = await start();
    await gateway.query(PRODUCTS);
    await gateway.purge([{ kind: 'cache_tag', cache_tag: 'stock-1', subgraphs: ['stock'] }]);
    await gateway.purge([
      { kind: 'subgraph', subgraph: 'catalog' },
      { kind: 'type', type: 'Product', subgraph: 'stock' },
    ]);

    const { named, sum } = await scrape(gateway);
    expect(named(`${APOLLO}_invalidation_entry_total`).filter(({ value }) => value)).toMatchObject([
      { labels: { origin: 'endpoint', kind: 'cache_tag', subgraph_name: 'stock' }, value: 1 },
      { labels: { origin: 'endpoint', kind: '(several)', subgraph_name: '(several)' }, value: 2 },
    ]);
    expect(sum(`${APOLLO}_invalidation_seconds_count`, { kind: 'cache_tag' })).toBe(1);
  });

  test('labels errors with their subgraph and code, in series that were there at zero', async () => {
    const redis = await redisForTest();
    const { gateway, stock } = await start({
      response_cache: caching({ redis: { urls: [redis.url] } }),
    });
    const before = await scrape(gateway);
    await redis.kill();
    await gateway.query('{ product(id: 1) { name } }');
    await gateway.purge([{ kind: 'type', type: 'Product', subgraph: 'stock' }]);
    await expect
      .poll(async () => (await scrape(gateway)).sum('larder_redis_healthy'), { timeout: 20_000 })
      .toBe(0);
    stock.fail(503);
    await gateway.query(PRODUCTS);
    await gateway.query('{ nonsense }');

    const { samples, sum } = await scrape(gateway);
    const unasked = { subgraph_name: 'stock', code: 'NO_STORAGE' };
    expect(sum(`${APOLLO}_fetch_error_total`, unasked)).toBe(1);
    expect(sum(`${APOLLO}_insert_error_total`, { subgraph_name: 'catalog' })).toBe(2);
    const purge = { kind: 'type', subgraph_name: 'stock', code: 'STORE_UNAVAILABLE' };
    expect(sum(`${APOLLO}_invalidation_error_total`, purge)).toBe(1);
    const errors = samples.filter(
      ({ name, labels, value }) =>
        value > 0 && (/_errors?_total$/.test(name) || /^(error|refused|5..)$/.test(labels.status!)),
    );
    expect(new Set(errors.map(({ name }) => name)).size).toBe(6);
    expect(errors.filter(({ name, labels }) => before.sum(name, labels) !== 0)).toEqual([]);
  });
});

describe('the service', () => {
  test('counts operations by type and status, and their time in the documented buckets', async () => {
    const { gateway, stock } = await start();
    await gateway.query('mutation { touch(id: 1) { name } }');
    await gateway.query('{ nonsense }');
    stock.fail();
    await gateway.query(PRODUCTS);

    const { named, sum } = await scrape(gateway);
    const counted = named('larder_requests_total').filter(({ value }) => value > 0);
    expect(counted.map(({ labels, value }) => [labels, value])).toEqual([
      [{ operation_type: 'unknown', status: 'refused' }, 1],
      [{ operation_type: 'query', status: 'error' }, 1],
      [{ operation_type: 'mutation', status: 'success' }, 1],
    ]);
    const bounds = named('larder_execution_time_seconds_bucket').map(({ labels }) => labels.le);
    expect([...new Set(bounds)].join()).toBe('0.001,0.003,0.01,0.03,0.1,0.3,1,3,10,+Inf');
    expect(sum('larder_http_requests_total', { route: 'graphql' })).toBe(3);
    expect(sum('larder_http_request_bytes_total')).toBeGreaterThan(100);
    expect(sum('larder_http_response_bytes_total')).toBeGreaterThan(100);
    expect(sum('larder_open_connections')).toBeGreaterThan(0);
    // The first 500 for an operation could be due to the added keys, so it is sent again without them.
    expect(sum('larder_subgraph_errors_total', { subgraph: 'stock' })).toBe(2);
    expect(sum('larder_subgraph_healthy', { subgraph: 'stock' })).toBe(0);
    expect(sum('larder_subgraph_healthy', { subgraph: 'catalog' })).toBe(1);
  });

  test('counts webhook calls and limit refusals', async () => {
    const hook = await startHttpServer((_, response) => response.end('{"x-hasura-role":"user"}'));
    const { gateway } = await start({
      authentication: { webhook: { url: hook.url } },
      api_limits: { rate_limit: { global: { max_reqs_per_min: 1 } } },
    });
    await gateway.query(PRODUCTS);
    await gateway.query(PRODUCTS);

    const { sum } = await scrape(gateway);
    expect(sum('larder_webhook_calls_total', { outcome: 'allowed' })).toBe(2);
    expect(sum('larder_limit_refusals_total', { code: 'rate-limit-exceeded', role: 'user' })).toBe(
      1,
    );
  });

  test('keeps only the first few operation names that clients choose', async () => {
    const { gateway } = await start({
      instruments: { requests: { operation_name: true }, max_label_values: 2 },
    });
    for (const name of ['X'.repeat(500), 'A', 'B', 'C', 'D', 'A']) {
      await gateway.query(`query ${name} { products { name } }`);
    }

    const series = (await scrape(gateway)).named('larder_requests_total');
    const counts = series.map(({ labels, value }) => [labels.operation_name, value]);
    expect(Object.fromEntries(counts)).toEqual({ '': 0, A: 2, B: 1, '(other)': 3 });
  });

  test('goes on counting, once, after a reload and beside the console', async () => {
    const { gateway, config } = await start();
    await gateway.query(PRODUCTS);
    await gateway.reload({ config: { ...config, console: { enabled: true } } });
    await gateway.query(PRODUCTS);

    expect((await scrape(gateway)).sum('larder_requests_total')).toBe(2);
  });

  test('listens for no hit unless something is configured', async () => {
    const { subgraphs } = await startShop();
    const config = { response_cache: caching(), logging: { types: ['startup'] } };
    const { events, urlOf } = await startGateway({ subgraphs, config });

    const heard = Object.entries(events.emit).flatMap(([name, listener]) => (listener ? name : []));
    expect(heard.sort()).toEqual([
      'circuitChange',
      'fetchEnd',
      'shadow',
      'streamEnd',
      'streamStart',
      'upstream',
      'wrongSecret',
    ]);
    expect(urlOf('/metrics')).toBeUndefined();
  });
});

test('every metric and label that the dashboard queries is in a real scrape', async () => {
  const redis = await redisForTest();
  const shop = await startStreamingShop({ redis: { urls: [redis.url], metrics_interval: '50ms' } });
  const { subgraphs, config, catalog, stock, sales } = shop;
  Object.assign(config.response_cache.subgraph, { subgraphs: { stock: { mode: 'shadow' } } });
  const telemetry = { exporters: { metrics: PROMETHEUS } };
  const circuit_breaker = { enabled: true, min_calls: 2, open_for: '1s' };
  const traffic_shaping = { all: { retry: { attempts: 3, backoff: 0 }, circuit_breaker } };
  const gateway = await startGateway({
    subgraphs,
    config: { ...config, telemetry, traffic_shaping },
  });
  catalog.cacheControl = 'no-store';
  // The second try opens the breaker, which refuses the third.
  const mend = stock.fail(503);
  await gateway.query(PRODUCTS);
  mend();
  await openStream('sse', gateway.url, SOLD);
  await sales.untilOpen();
  sales.publish('sold', { id: '1' });
  sales.complete();
  await gateway.purge([{ kind: 'all' }]);

  const file = new URL('../../observability/grafana/dashboards/larder.json', import.meta.url);
  const { panels } = JSON.parse(readFileSync(file, 'utf8'));
  const queries: string[] = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
  const uses = queries.flatMap((query) => {
    const grouped = [...query.matchAll(/by \((.*?)\)/g)].flatMap(([, list]) => list!.split(', '));
    const filtered = [...query.matchAll(/(\w+)(?:=~?|!=)"/g)].map(([, label]) => label!);
    const names = [...query.matchAll(/\b(?:larder|apollo)_\w+/g)].map(([name]) => name);
    expect(names, query).not.toEqual([]);
    return names.map((name) => ({ name, labels: [...grouped, ...filtered] }));
  });
  expect(uses.length).toBeGreaterThan(20);

  async function missing() {
    await gateway.query(PRODUCTS);
    const { named } = await scrape(gateway);
    return uses.filter(({ name, labels }) =>
      named(name).every((sample) => labels.some((label) => !(label in sample.labels))),
    );
  }
  await expect.poll(missing, { timeout: 20_000 }).toEqual([]);
});

test('the documentation lists every metric', () => {
  const page = readFileSync(new URL('../../docs/observability.md', import.meta.url), 'utf8');
  const names = Object.values(DEFINITIONS).map(({ name }) =>
    name.replace('apollo.router.operations.response_cache', '…'),
  );
  expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
