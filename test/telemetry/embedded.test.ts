import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { context, metrics, propagation, SpanKind, trace } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import {
  AlwaysOffSampler,
  InMemorySpanExporter,
  SimpleSpanProcessor,
  TracerProvider,
} from '@opentelemetry/sdk-trace';
import { describe, expect, test, vi } from 'vitest';
import { createGateway } from '../../gateway/createGateway.js';
import { Runtime } from '../../gateway/core/Runtime.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { DEFAULT_LOGGING, openLog } from '../../gateway/telemetry/openLog.js';
import { gatewayClient } from '../support/gatewayClient.js';
import { sharedPlanner } from '../support/sharedPlanner.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { caching, PRODUCTS, startShop } from './shop.js';
import { startCollector } from './startCollector.js';
import { CLIENT_SPAN, startSdk, TRACE_ID, TRACEPARENT } from './startSdk.js';

const LOOKUPS = 'apollo.router.operations.response.cache';
const CACHE = 'apollo.router.operations.response_cache';
const PATIENCE = { timeout: 20_000 };
const BENEATH_ROUTER = [
  'router > supergraph',
  'supergraph > response_cache.lookup',
  'supergraph > response_cache.lookup',
  'supergraph > response_cache.store',
  'supergraph > response_cache.store',
  'supergraph > subgraph_request',
  'supergraph > subgraph_request',
];

/** An embedded gateway in an app's server. With `appSpan`, the app wraps each request in a span. */
async function startApp({ config = {}, hooks = [], appSpan = false } = {}) {
  const shop = await startShop();
  const log = openLog(DEFAULT_LOGGING, { write() {} });
  const runtime = new Runtime({ log, isEmbedded: true, planner: sharedPlanner });
  const gateway = await createGateway(
    {
      supergraph: { sdl: compose(shop.subgraphs) },
      config: { response_cache: caching(), ...config },
      hooks,
    },
    { log, runtime },
  );
  stopAfterTest(gateway.close);
  const { url } = await startHttpServer((request, response) => {
    if (!appSpan) return gateway.handler(request, response);
    trace.getTracer('app').startActiveSpan('app', (span) => {
      response.on('close', () => span.end());
      gateway.handler(request, response);
    });
  });
  return { ...shop, ...gatewayClient(url, `${url}/invalidation`), gateway, runtime };
}

describe('spans', () => {
  const hooks = [
    {
      onRequest: async ({ headers }) => headers.set('x-tenant', 'one'),
      onSubgraphRequest: ({ headers }) => headers.set('x-tenant', 'one'),
      onFetch: (call, next) => next(call),
    },
  ];

  test.each([[[]], [hooks]])(
    'continue the client’s trace, with hooks or not: %#',
    async (hooks) => {
      const sdk = startSdk();
      const app = await startApp({ hooks });
      const headers = { traceparent: TRACEPARENT, tracestate: 'shop=1', baggage: 'tenant=other' };
      await app.query(PRODUCTS, { headers });

      await expect.poll(sdk.tree).toEqual([`${CLIENT_SPAN} > router`, ...BENEATH_ROUTER]);
      expect(sdk.spans('router')[0].kind).toBe(SpanKind.SERVER);
      const { spanId } = sdk.spans('subgraph_request')[1].spanContext();
      expect(app.stock.calls[0].headers).toMatchObject({
        traceparent: `00-${TRACE_ID}-${spanId}-01`,
        tracestate: 'shop=1',
      });
      expect(app.stock.calls[0].headers).not.toHaveProperty('baggage');
    },
  );

  test('join the app’s own span, from the first request after its SDK starts', async () => {
    const app = await startApp({ appSpan: true });
    await app.query('{ __typename }');
    const sdk = startSdk();
    await app.query(PRODUCTS, { headers: { traceparent: TRACEPARENT } });

    await expect.poll(sdk.tree).toEqual(['app > router', ...BENEATH_ROUTER]);
    expect(sdk.spans('router')[0].kind).toBe(SpanKind.INTERNAL);
  });

  test('come from fetch, for each operation of a batch, and from purge', async () => {
    const sdk = startSdk();
    const batching = { enabled: true, mode: 'batch_http_link' };
    const { gateway } = await startApp({ config: { batching } });
    const response = await gateway.fetch(
      new Request('http://localhost/', {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify([{ query: '{ __typename }' }, { query: '{ missing }' }]),
      }),
    );
    await response.text();
    await trace.getTracer('app').startActiveSpan('job', async (span) => {
      await gateway.purge([{ kind: 'all' }]);
      span.end();
    });

    await expect
      .poll(sdk.tree)
      .toEqual([
        ' > router',
        'job > response_cache.purge',
        'router > supergraph',
        'router > supergraph',
      ]);
  });

  test('that are not sampled tell the subgraph so', async () => {
    const sdk = startSdk({ sampler: new AlwaysOffSampler() });
    const app = await startApp();
    await app.query(PRODUCTS);

    expect(sdk.spans()).toEqual([]);
    expect(app.catalog.calls[0].headers.traceparent).toMatch(/^00-\w{32}-\w{16}-00$/);
  });

  test('never split a private entry, even if every header is forwarded', async () => {
    startSdk();
    const app = await startApp({
      config: {
        response_cache: caching({ private_id: { header: 'x-user' } }),
        headers: { all: { request: [{ propagate: { matching: '.*' } }] } },
      },
    });
    app.catalog.cacheControl = 'private, max-age=60';
    for (const digit of '123') {
      const traceparent = `00-${digit.repeat(32)}-${CLIENT_SPAN}-01`;
      await app.query(PRODUCTS, { headers: { 'x-user': 'ada', traceparent } });
    }

    expect(app.catalog.calls).toHaveLength(1);
  });

  test('give a subgraph one traceparent when the app instruments undici', async () => {
    startSdk();
    const app = await startApp({ appSpan: true });
    // The instrumentation of undici works this way: it appends to the headers that a request has.
    const instrument = ({ request }) => {
      const ofCall = trace.setSpan(context.active(), trace.getTracer('undici').startSpan('POST'));
      propagation.inject(ofCall, request, {
        set: (_, name, value) => request.addHeader(name, value),
      });
    };
    subscribe('undici:request:create', instrument);
    stopAfterTest(() => unsubscribe('undici:request:create', instrument));
    await app.query(PRODUCTS);

    expect(app.catalog.calls[0].headers.traceparent).toMatch(/^00-\w{32}-\w{16}-01$/);
  });
});

describe('metrics', () => {
  test('and spans have the names, attributes and buckets that the binary exports', async () => {
    const collector = await startCollector('http');
    const sdk = startSdk();
    const exporters = { metrics: { otlp: collector.otlp }, tracing: { otlp: collector.otlp } };
    const config = { response_cache: caching(), telemetry: { exporters } };
    const binary = await startGateway({ subgraphs: (await startShop()).subgraphs, config });
    for (const gateway of [binary, await startApp()]) {
      await gateway.query(PRODUCTS);
      await gateway.purge([{ kind: 'cache_tag', cache_tag: 'stock-1' }]);
      await gateway.query(PRODUCTS);
    }
    await binary.stop();

    const shapes = (spans) =>
      spans.map(({ name, attributes }) => `${name} ${Object.keys(attributes).sort()}`).sort();
    await expect.poll(() => shapes(sdk.spans())).toEqual(shapes(collector.spans));

    const ofTheProcess = /^larder_(spans_|open_connections)/;
    const series = (name, unit, attributes, bounds) =>
      JSON.stringify([name, unit, attributes, bounds]);
    const exported = collector.metrics
      .filter(({ name }) => !ofTheProcess.test(name))
      .flatMap(({ name, unit = '', sum, gauge, histogram }) =>
        (sum ?? gauge ?? histogram).points.map((p) => series(name, unit, p.attributes, p.bounds)),
      );
    const received = (await sdk.collect()).all.flatMap(
      ({ descriptor: { name, unit }, dataPoints }) =>
        dataPoints.map((p) => series(name, unit, p.attributes, p.value.buckets?.boundaries)),
    );
    expect(received.sort()).toEqual([...new Set(exported)].sort());
  });

  test('of two gateways add up, and a closed one leaves its counts and no callback', async () => {
    const sdk = startSdk();
    const meter = metrics.getMeter('larder');
    const added = vi.spyOn(meter, 'addBatchObservableCallback');
    const removed = vi.spyOn(meter, 'removeBatchObservableCallback');
    const [first, second] = [await startApp(), await startApp()];
    const read = async () => {
      const { sum } = await sdk.collect();
      return [sum(LOOKUPS), sum(`${CACHE}.fetch`), sum('larder_memory_entries')];
    };

    for (const app of [first, first, second]) await app.query(PRODUCTS);
    expect(await read()).toEqual([9, 6, 6]);
    expect(await read()).toEqual([9, 6, 6]);
    await first.query(PRODUCTS);
    await first.gateway.close();
    expect(await read()).toEqual([12, 8, 3]);
    await second.gateway.close();
    expect(await read()).toEqual([12, 8, 0]);

    expect(added).toHaveBeenCalledTimes(2);
    expect(removed.mock.calls).toEqual(added.mock.calls);
    expect(Object.values(first.runtime.events.emit).filter(Boolean)).toEqual([]);
  });

  test('count once across a reload that changes their attributes, beside the console', async () => {
    const sdk = startSdk();
    const app = await startApp({ config: { console: { enabled: true } } });
    await app.query(PRODUCTS);
    const instruments = { requests: { operation_name: true } };
    await app.gateway.reload({
      config: { response_cache: caching(), telemetry: { instrumentation: { instruments } } },
    });
    await app.query(`query Shelf ${PRODUCTS}`);

    const { sum } = await sdk.collect();
    expect(sum('larder_requests_total')).toBe(2);
    expect(sum('larder_requests_total', { operation_name: 'Shelf' })).toBe(1);
    expect(sum('larder_execution_time_seconds')).toBe(2);
    expect(sum(LOOKUPS)).toBe(6);
  });
});

test('without an SDK, no lookup builds an event and no call gets a trace header', async () => {
  const app = await startApp({ config: { logging: { level: 'warn' } } });
  await app.query(PRODUCTS, { headers: { traceparent: TRACEPARENT } });

  const { lookup, operationStart, operation, exchangeEnd } = app.runtime.events.emit;
  expect([lookup, operationStart, operation, exchangeEnd].filter(Boolean)).toEqual([]);
  expect(app.catalog.calls[0].headers).not.toHaveProperty('traceparent');
});

test('an SDK is found when the app has its own copy of the API', async () => {
  const folder = tempFolder();
  cpSync('node_modules/@opentelemetry/api', folder, { recursive: true });
  const copy = createRequire(import.meta.url)(folder);
  const app = await startApp();
  const spans = new InMemorySpanExporter();
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const meters = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] });
  const spanProcessors = [new SimpleSpanProcessor({ exporter: spans })];
  copy.trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors }));
  copy.metrics.setGlobalMeterProvider(meters);
  stopAfterTest(() => [copy.trace, copy.metrics].forEach((api) => api.disable()));
  await app.query(PRODUCTS);
  await meters.shutdown();

  await expect.poll(() => spans.getFinishedSpans().length).toBe(8);
  const names = exporter.getMetrics()[0].scopeMetrics[0].metrics.map((m) => m.descriptor.name);
  expect(names).toContain(LOOKUPS);
});

describe('with exporters in router.yaml', () => {
  test('spans go there alone, beneath the app’s span, and metrics to the SDK', async () => {
    const { otlp, spans } = await startCollector('http');
    const sdk = startSdk();
    const config = { telemetry: { exporters: { tracing: { otlp } } } };
    const app = await startApp({ config, appSpan: true });
    await app.query(PRODUCTS);

    await expect.poll(() => spans.length, PATIENCE).toBe(8);
    expect(spans.find(({ name }) => name === 'router').parentId).toBe(sdk.appSpanIds()[0]);
    expect(sdk.spans()).toEqual([]);
    expect((await sdk.collect()).sum(LOOKUPS)).toBe(3);
  });

  test('metrics go there alone, under an instance for each gateway', async () => {
    const { otlp, metrics: exported } = await startCollector('http');
    const sdk = startSdk();
    const config = { telemetry: { exporters: { metrics: { otlp } } } };
    for (const app of [await startApp({ config }), await startApp({ config })]) {
      await app.query(PRODUCTS);
      await app.gateway.close();
    }

    const instances = new Set(exported.map(({ resource }) => resource['service.instance.id']));
    expect(instances.size).toBe(2);
    expect((await sdk.collect()).all).toEqual([]);
    expect(sdk.spans('supergraph')).toHaveLength(2);
  });
});
