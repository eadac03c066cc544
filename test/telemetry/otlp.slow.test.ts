import { ServerCredentials } from '@grpc/grpc-js';
import { describe, expect, test } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { certify } from '../transport/certificates.js';
import { freePort, startHttpServer } from '../support/startHttpServer.js';
import { scrape } from './scrape.js';
import { caching, PRODUCTS, PROMETHEUS, startShop } from './shop.js';
import { startCollector } from './startCollector.js';

const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
const CLIENT_SPAN = '00f067aa0ba902b7';
const PATIENCE = { timeout: 20_000 };

const parent = (flags: string) => ({ traceparent: `00-${TRACE_ID}-${CLIENT_SPAN}-${flags}` });

function successesIn(metric) {
  return metric?.sum.points.find(({ attributes }) => attributes.status === 'success')?.value;
}

async function start(exporters: object) {
  const shop = await startShop();
  const config = { response_cache: caching(), telemetry: { exporters } };
  return { ...shop, gateway: await startGateway({ subgraphs: shop.subgraphs, config }) };
}

describe.each(['http', 'grpc'] as const)('over %s', (protocol) => {
  test('metrics arrive with their attributes, resource and credentials', async () => {
    const { otlp, metrics, tokens } = await startCollector(protocol);
    const { gateway } = await start({ metrics: { otlp, common: { service_name: 'shop' } } });
    await gateway.query(PRODUCTS);
    await gateway.query(PRODUCTS);

    const latest = (wanted: string) => metrics.findLast(({ name }) => name === wanted);
    await expect.poll(() => successesIn(latest('larder_requests_total')), PATIENCE).toBe(2);
    const lookups = latest('apollo.router.operations.response.cache');
    const hits = lookups.sum.points.filter(({ attributes }) => attributes['cache.hit'] === true);
    expect(hits.reduce((sum, { value }) => sum + value, 0)).toBe(3);
    expect(lookups.resource).toMatchObject({
      'service.name': 'shop',
      'service.instance.id': expect.stringContaining(String(process.pid)),
    });
    expect(latest('larder_execution_time_seconds')).toMatchObject({
      unit: 's',
      histogram: { points: [{ count: 2, bounds: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10] }] },
    });
    expect(latest('larder_memory_entries').gauge.points[0].value).toBe(3);
    expect([...tokens]).toEqual(['collector-secret']);
  });

  test('a client’s trace runs through the gateway to the subgraphs', async () => {
    const { otlp, spans } = await startCollector(protocol);
    const { gateway, stock } = await start({ tracing: { otlp } });
    const headers = { ...parent('01'), tracestate: 'shop=1' };
    await gateway.query(`query Shelf ${PRODUCTS}`, { headers });

    await expect.poll(() => spans.length, PATIENCE).toBe(8);
    const nameOf = (id) => spans.find((span) => span.id === id)?.name ?? id;
    expect(spans.map((span) => `${nameOf(span.parentId)} > ${span.name}`).sort()).toEqual([
      `${CLIENT_SPAN} > router`,
      'router > supergraph',
      'supergraph > response_cache.lookup',
      'supergraph > response_cache.lookup',
      'supergraph > response_cache.store',
      'supergraph > response_cache.store',
      'supergraph > subgraph_request',
      'supergraph > subgraph_request',
    ]);
    for (const span of spans) {
      expect(span.traceId).toBe(TRACE_ID);
      expect(span.endNs).toBeGreaterThanOrEqual(span.startNs);
      expect(Math.abs(span.endNs / 1e6 - Date.now())).toBeLessThan(60_000);
    }
    const call = spans.findLast(({ name }) => name === 'subgraph_request');
    expect(stock.calls[0]!.headers).toMatchObject({
      traceparent: `00-${TRACE_ID}-${call.id}-01`,
      tracestate: 'shop=1',
    });
  });

  test('a collector that is down costs no request, and is reported once', async () => {
    const otlp = {
      enabled: true,
      protocol,
      endpoint: `http://127.0.0.1:${await freePort()}`,
      batch_processor: { scheduled_delay: '20ms', max_export_timeout: '200ms' },
    };
    const { gateway } = await start({ tracing: { otlp }, metrics: { otlp, ...PROMETHEUS } });

    async function dropped() {
      expect((await gateway.query(PRODUCTS)).data.products).toHaveLength(2);
      return (await scrape(gateway)).sum('larder_spans_dropped_total', { reason: 'export_failed' });
    }
    await expect.poll(dropped, PATIENCE).toBeGreaterThan(20);
    const warnings = () => gateway.logs.filter(({ detail }) => /collector/.test(detail.message));
    await expect.poll(() => warnings().length, PATIENCE).toBe(2);
  });
});

test('lookups say whether they hit, and a purge has its spans', async () => {
  const { otlp, spans } = await startCollector('http');
  const { gateway } = await start({ tracing: { otlp }, metrics: PROMETHEUS });
  await gateway.query(PRODUCTS);
  await gateway.purge([{ kind: 'cache_tag', cache_tag: 'stock-1' }]);
  await gateway.query(PRODUCTS);

  const named = (wanted: string) => spans.filter(({ name }) => name === wanted);
  await expect.poll(() => named('router').length, PATIENCE).toBe(2);
  expect(named('response_cache.lookup').map(({ attributes }) => attributes)).toMatchObject([
    { kind: 'root', 'subgraph.name': 'catalog', 'cache.status': 'miss' },
    { kind: 'entity', 'subgraph.name': 'stock', 'cache.status': 'miss' },
    { kind: 'root', 'subgraph.name': 'catalog', 'cache.status': 'hit' },
    { kind: 'entity', 'subgraph.name': 'stock', 'cache.status': 'partial_hit' },
  ]);
  expect(named('response_cache.purge')).toMatchObject([
    { parentId: named('invalidation_endpoint')[0].id, attributes: { 'larder.count': 1 } },
  ]);
  const sent = async () => (await scrape(gateway)).sum('larder_spans_sent_total');
  await expect.poll(sent, PATIENCE).toBe(spans.length);
});

test('an unsampled request leaves no span, and subgraphs are told so', async () => {
  const { otlp, spans } = await startCollector('http');
  const { gateway, catalog } = await start({ tracing: { otlp, common: { sampler: 0 } } });
  catalog.cacheControl = undefined;
  for (const headers of [{}, { traceparent: 'nonsense' }, parent('00'), parent('01')]) {
    await gateway.query('{ products { name } }', { headers });
  }

  await expect.poll(() => spans.some(({ name }) => name === 'router'), PATIENCE).toBe(true);
  expect(spans.filter(({ name }) => name === 'subgraph_request')).toHaveLength(1);
  expect(catalog.calls.map(({ headers }) => headers.traceparent)).toEqual([
    expect.stringMatching(/^00-[\da-f]{32}-[\da-f]{16}-00$/),
    expect.stringMatching(/^00-[\da-f]{32}-[\da-f]{16}-00$/),
    expect.stringMatching(`^00-${TRACE_ID}-.{16}-00$`),
    expect.stringMatching(`^00-${TRACE_ID}-.{16}-01$`),
  ]);
});

test('without parent_based_sampler a client cannot force sampling', async () => {
  const { otlp } = await startCollector('http');
  const common = { sampler: 0, parent_based_sampler: false };
  const { gateway, catalog } = await start({ tracing: { otlp, common } });
  await gateway.query(PRODUCTS, { headers: parent('01') });

  expect(catalog.calls[0]!.headers.traceparent).toMatch(/-00$/);
});

test('spans past the queue of a collector that never answers are dropped and counted', async () => {
  const silent = await startHttpServer(() => {});
  const batch_processor = { max_queue_size: 4, max_export_batch_size: 4 };
  const otlp = { enabled: true, protocol: 'http', endpoint: silent.url, batch_processor };
  const { gateway } = await start({ tracing: { otlp }, metrics: PROMETHEUS });
  await gateway.query(PRODUCTS);
  await gateway.query(PRODUCTS);

  // Of 8 and 4 spans, one batch is on its way and one waits.
  const { sum } = await scrape(gateway);
  expect(sum('larder_spans_dropped_total', { reason: 'queue_full' })).toBe(4);
});

test('deltas add up to the total across a reload, and the last are sent on stopping', async () => {
  const { otlp, metrics } = await startCollector('http');
  const batch_processor = { scheduled_delay: '1h' };
  const { gateway } = await start({
    metrics: { otlp: { ...otlp, batch_processor, temporality: 'delta' } },
  });
  await gateway.query(PRODUCTS);
  await gateway.reload();
  await gateway.query(PRODUCTS);
  await gateway.query(PRODUCTS);
  await gateway.stop();

  const sums = () => metrics.filter(({ name }) => name === 'larder_requests_total');
  await expect.poll(() => sums().length, PATIENCE).toBe(2);
  expect(sums().map(({ sum }) => sum.temporality)).toEqual([1, 1]);
  expect(sums().reduce((total, { sum }) => total + (successesIn({ sum }) ?? 0), 0)).toBe(3);
});

test('gRPC trusts a private authority, expects the given name and presents a certificate', async () => {
  const [server, client] = [certify('DNS:collector.test'), certify()];
  const chainOf = ({ supergraph: own }: typeof server) => own.certificate + own.certificate_chain;
  const pair = {
    cert_chain: Buffer.from(chainOf(server)),
    private_key: Buffer.from(server.supergraph.key),
  };
  const credentials = ServerCredentials.createSsl(Buffer.from(client.ca), [pair], true);
  const { otlp, spans } = await startCollector('grpc', credentials);
  const identity = { cert: chainOf(client), key: client.supergraph.key };
  const grpc = { ca: server.ca, domain_name: 'collector.test', ...identity };
  const endpoint = otlp.endpoint.replace('127.0.0.1', 'localhost');
  const { gateway } = await start({ tracing: { otlp: { ...otlp, endpoint, grpc } } });
  await gateway.query(PRODUCTS);
  await expect.poll(() => spans.length, PATIENCE).toBeGreaterThan(0);
});
