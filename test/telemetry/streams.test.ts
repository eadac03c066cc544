import { trace } from '@opentelemetry/api';
import { describe, expect, test } from 'vitest';
import { embedGateway } from '../support/embedGateway.js';
import { startGateway } from '../support/startGateway.js';
import { openStream, TRANSPORTS } from '../support/streamClients.js';
import { scrape } from './scrape.js';
import { PROMETHEUS } from './shop.js';
import { startCollector } from './startCollector.js';
import { startSdk, TRACE_ID, TRACEPARENT } from './startSdk.js';
import { LIVE, PURGE_FLOUR, SOLD, startStreamingShop } from './streamingShop.js';

const PATIENCE = { timeout: 20_000 };
const METRICS = { telemetry: { exporters: { metrics: PROMETHEUS } } };
const UPSTREAMS = 'apollo_router_opened_subscriptions';

async function start(more: object = METRICS) {
  const shop = await startStreamingShop();
  const gateway = await startGateway({ ...shop, config: { ...shop.config, ...more } });
  const metric = (name: string, labels?: Record<string, string>) =>
    expect.poll(async () => (await scrape(gateway)).sum(name, labels), PATIENCE);
  return { ...shop, gateway, metric };
}

describe('metrics', () => {
  test('count the clients of a subscription, and its one upstream', async () => {
    const { gateway, sales, metric } = await start();
    const streams = await Promise.all(
      TRANSPORTS.map((each) => openStream(each, gateway.url, SOLD)),
    );
    await sales.untilOpen();
    for (const transport of TRANSPORTS) {
      await metric('larder_open_streams', { kind: 'subscription', transport }).toBe(1);
    }
    await metric(UPSTREAMS, { subgraph_name: 'sales' }).toBe(1);
    // The openings are timed while the streams are still open, so their age cannot count.
    await metric('larder_execution_time_seconds_count', { operation_type: 'subscription' }).toBe(3);

    sales.publish('sold', { id: '1' });
    for (const stream of streams) await stream.next();
    await metric('larder_stream_payloads_total', { kind: 'subscription', outcome: 'sent' }).toBe(3);
    await metric('larder_stream_runs_total', { cause: 'event', status: 'success' }).toBeGreaterThan(
      0,
    );

    streams[0]!.cut();
    await metric('larder_streams_ended_total', { reason: 'client-left' }).toBe(1);
    sales.complete();
    await metric('larder_streams_ended_total', { reason: 'completed' }).toBe(2);
    await metric('larder_open_streams').toBe(0);
    await metric(UPSTREAMS).toBe(0);
    await metric('larder_requests_total').toBe(3);
    await metric('larder_execution_time_seconds_count').toBe(3);
  });

  test('count the runs of a live query by their cause', async () => {
    const { gateway, counts, metric } = await start();
    const stream = await openStream('sse', gateway.url, LIVE);
    await stream.next();
    counts[1] = 9;
    await gateway.purge(PURGE_FLOUR);
    await stream.next();
    await metric('larder_open_streams', { kind: 'live' }).toBe(1);
    for (const cause of ['start', 'purge']) {
      await metric('larder_stream_run_time_seconds_count', { cause }).toBe(1);
    }
    await metric('larder_requests_total', { operation_type: 'query' }).toBe(1);
  });

  test('count the events that a full queue drops', async () => {
    const subscription = { mode: { passthrough: { all: {} } }, queue_capacity: 1 };
    const { gateway, sales, metric } = await start({ ...METRICS, subscription });
    const stream = await openStream('sse', gateway.url, SOLD);
    await sales.untilOpen();
    for (let event = 0; event < 50; event++) sales.publish('sold', { id: '1' });
    sales.publish('sold', { id: '2' });
    while ((await stream.next()).data.sold.id !== '2');

    const dropped = 51 - stream.results.length;
    expect(dropped).toBeGreaterThan(0);
    await metric('larder_stream_payloads_total', { outcome: 'dropped' }).toBe(dropped);
    await metric('apollo_router_skipped_event_count_total').toBe(dropped);
  });

  test('include a stream that opened before a reload turned them on', async () => {
    const { gateway, config, sales } = await start({});
    const stream = await openStream('sse', gateway.url, SOLD);
    await sales.untilOpen();
    const { all } = await gateway.reload({ config: { ...config, ...METRICS } });
    const read = async () => {
      const { sum } = await scrape({ urlOf: () => all.find((url) => url.endsWith('/metrics')) });
      return [sum('larder_open_streams'), sum(UPSTREAMS)];
    };
    await expect.poll(read, PATIENCE).toEqual([1, 1]);
    stream.cut();
    await expect.poll(read, PATIENCE).toEqual([0, 0]);
  });
});

test.each(TRANSPORTS)(
  'the log has one line for a stream over %s, and none for an event',
  async (transport) => {
    const { gateway, sales } = await start({});
    const stream = await openStream(transport, gateway.url, SOLD);
    await sales.untilOpen();
    sales.publish('sold', { id: '1' });
    await stream.next();
    const lineCount = gateway.logs.length;
    for (const id of ['2', '1']) {
      sales.publish('sold', { id });
      await stream.next();
    }
    expect(gateway.logs).toHaveLength(lineCount);

    sales.drop();
    const { errors } = await stream.ended;
    const lines = (type: string) =>
      gateway.logs.filter((line) => line.type === type).map(({ detail }) => detail);
    await expect
      .poll(() => lines('stream-log'), PATIENCE)
      .toEqual([
        {
          message: 'Stream ended',
          request_id: expect.any(String),
          kind: 'subscription',
          transport,
          operation_type: 'subscription',
          operation_name: 'Sales',
          parameterized_query_hash: expect.any(String),
          reason: errors![0].extensions.code,
          payloads: 3,
          duration_ms: expect.any(Number),
        },
      ]);
    const requests = () => lines('http-log').filter((line) => line.operation_name === 'Sales');
    await expect
      .poll(requests, PATIENCE)
      .toMatchObject([{ request_id: lines('stream-log')[0].request_id, stream: true }]);
  },
);

test('an operation with @defer is one request in the log and in the metrics, and no stream', async () => {
  const { gateway, metric } = await start();
  const { body } = await gateway.query('query Later { products { name ... @defer { count } } }', {
    headers: { accept: 'multipart/mixed' },
  });
  expect(body).toContain('"incremental"');
  await metric('larder_execution_time_seconds_count', { operation_type: 'query' }).toBe(1);
  await metric('larder_open_streams').toBeUndefined();
  const lines = () => gateway.logs.filter(({ detail }) => detail.operation_name === 'Later');
  await expect
    .poll(lines, PATIENCE)
    .toMatchObject([{ type: 'http-log', detail: { outcome: 'success' } }]);
});

describe('traces', () => {
  const tracing = (otlp: object, common = {}) => ({
    telemetry: { exporters: { tracing: { otlp, common } } },
  });

  test.each(TRANSPORTS)(
    'of a request over %s end at the opening, and each event has its own',
    async (transport) => {
      const { otlp, spans } = await startCollector('http');
      const { gateway, sales, stock } = await start(tracing(otlp));
      const headers = { traceparent: TRACEPARENT, tracestate: 'shop=1' };
      const stream = await openStream(transport, gateway.url, SOLD, { headers });
      const named = (name: string) => spans.filter((span) => span.name === name);
      const routers = () =>
        named('router').filter(({ attributes }) => attributes['larder.stream.kind']);
      await expect
        .poll(routers, PATIENCE)
        .toMatchObject([
          { traceId: TRACE_ID, attributes: { 'larder.stream.transport': transport } },
        ]);

      await sales.untilOpen();
      for (const id of ['1', '2']) {
        sales.publish('sold', { id });
        await stream.next();
      }
      await expect.poll(() => named('subscription_event'), PATIENCE).toHaveLength(2);
      const runs = named('subscription_event');
      expect(new Set([TRACE_ID, ...runs.map(({ traceId }) => traceId)]).size).toBe(3);
      for (const [index, run] of runs.entries()) {
        expect(run.parentId).toBeUndefined();
        expect(run.links).toMatchObject([{ traceId: TRACE_ID, id: named('supergraph')[0].id }]);
        const fetch = named('subgraph_request').find(({ parentId }) => parentId === run.id);
        expect(stock.calls[index]!.headers.traceparent).toBe(`00-${run.traceId}-${fetch.id}-01`);
        expect(stock.calls[index]!.headers).not.toHaveProperty('tracestate');
      }

      sales.complete();
      await stream.ended;
      await gateway.stop();
      expect(named('router').filter(({ id }) => id === routers()[0].id)).toHaveLength(1);
    },
  );

  test('of events follow the sampler, whatever the client asked for', async () => {
    const { otlp, spans } = await startCollector('http');
    const { gateway, sales, stock } = await start(tracing(otlp, { sampler: 0 }));
    const stream = await openStream('sse', gateway.url, SOLD, {
      headers: { traceparent: TRACEPARENT },
    });
    await sales.untilOpen();
    sales.publish('sold', { id: '1' });
    await stream.next();
    expect(stock.calls[0]!.headers.traceparent).toMatch(/-00$/);
    expect(stock.calls[0]!.headers.traceparent).not.toContain(TRACE_ID);
    await gateway.stop();
    expect(spans.map(({ name }) => name)).toContain('router');
    expect(spans.map(({ name }) => name)).not.toContain('subscription_event');
  });
});

test("an app's SDK gets the spans and metrics of a live query", async () => {
  const sdk = startSdk();
  const shop = await startStreamingShop();
  const app = await embedGateway(shop);
  const stream = await openStream('sse', app.url, LIVE);
  await stream.next();
  shop.counts[1] = 9;
  await trace.getTracer('app').startActiveSpan('app', async (span) => {
    await app.gateway.purge(PURGE_FLOUR);
    span.end();
  });
  await stream.next();

  await expect.poll(() => sdk.spans('live_query_run'), PATIENCE).toHaveLength(2);
  const [opening] = sdk.spans('supergraph');
  expect(sdk.spans('live_query_run')).toMatchObject(
    ['start', 'purge'].map((cause) => ({
      attributes: { 'larder.cause': cause, 'graphql.operation.name': 'Shelf' },
      links: [{ context: opening!.spanContext() }],
    })),
  );
  expect([...new Set(sdk.tree())]).toEqual([
    ' > live_query_run',
    ' > router',
    'app > response_cache.purge',
    'live_query_run > response_cache.lookup',
    'live_query_run > response_cache.store',
    'live_query_run > subgraph_request',
    'router > supergraph',
  ]);

  const open = async () => (await sdk.collect()).sum('larder_open_streams', { kind: 'live' });
  expect(await open()).toBe(1);
  expect((await sdk.collect()).sum('larder_stream_run_time_seconds')).toBe(2);
  stream.cut();
  await expect.poll(open, PATIENCE).toBe(0);
  expect(sdk.spans('router')).toHaveLength(1);
});
