import { expect, test } from 'vitest';
import { errorOf, settingsOf } from './read.js';

const cacheInstrumentOf = (cache: object) =>
  settingsOf({ telemetry: { instrumentation: { instruments: { cache } } } }).telemetry.metrics
    .cacheInstrument;

test('no exporter exists until it is enabled', () => {
  const off = { otlp: { enabled: false, endpoint: 'default' } };
  const { telemetry } = settingsOf({ telemetry: { exporters: { metrics: off, tracing: off } } });
  expect(telemetry).toEqual({
    metrics: {
      resource: { 'service.name': 'larder' },
      cacheInstrument: { attributes: [] },
      requestLabels: { operationName: false, queryHash: false },
      maxLabelValues: 100,
    },
  });
});

test('every key is read', () => {
  const { telemetry } = settingsOf(`
    telemetry:
      exporters:
        metrics:
          common: { service_name: shop, service_namespace: eu, resource: { zones: [a, b] } }
          prometheus: { enabled: true, listen: '0.0.0.0:9464', path: /m }
          otlp: { enabled: true, protocol: http, temporality: delta, http: { headers: { Api-Key: k } } }
        tracing:
          common: { sampler: 0.01, parent_based_sampler: false, resource: { service.name: traced } }
          otlp:
            enabled: true
            grpc: { metadata: { tenant: t } }
            batch_processor: { scheduled_delay: 1s, max_export_timeout: 2s, max_queue_size: 30, max_export_batch_size: 4 }
      instrumentation:
        instruments:
          requests: { operation_name: true, parameterized_query_hash: true }
          max_label_values: 9
          cache:
            apollo.router.operations.response.cache:
              attributes:
                graphql.type.name: true
                subgraph.name: { subgraph_name: true }
                supergraph.operation.name: { supergraph_operation_name: string }
  `);
  expect(telemetry).toEqual({
    metrics: {
      resource: { 'service.name': 'shop', 'service.namespace': 'eu', zones: '["a","b"]' },
      prometheus: { listen: { host: '0.0.0.0', port: 9464 }, path: '/m' },
      otlp: {
        protocol: 'http',
        endpoint: 'http://127.0.0.1:4318/v1/metrics',
        temporality: 'delta',
        headers: { 'api-key': 'k' },
        intervalMs: 5000,
        timeoutMs: 30_000,
        maxQueueSize: 2048,
        maxBatchSize: 512,
      },
      cacheInstrument: {
        attributes: [
          { name: 'graphql.type.name', value: 'typeName' },
          { name: 'subgraph.name', value: 'subgraphName' },
          { name: 'supergraph.operation.name', value: 'operationName' },
        ],
      },
      requestLabels: { operationName: true, queryHash: true },
      maxLabelValues: 9,
    },
    tracing: {
      resource: { 'service.name': 'traced' },
      sampleRatio: 0.01,
      parentBased: false,
      otlp: {
        protocol: 'grpc',
        endpoint: 'http://127.0.0.1:4317',
        headers: { tenant: 't' },
        intervalMs: 1000,
        timeoutMs: 2000,
        maxQueueSize: 30,
        maxBatchSize: 4,
      },
    },
  });
});

test.each([
  ['grpc', 'collector:4317', 'http://collector:4317'],
  ['grpc', 'https://collector', 'https://collector'],
  ['http', 'collector:4318', 'http://collector:4318/v1/traces'],
  ['http', 'https://collector/own/path', 'https://collector/own/path'],
])('over %s, the endpoint %s is %s', (protocol, endpoint, url) => {
  const tracing = { otlp: { enabled: true, protocol, endpoint } };
  expect(
    settingsOf({ telemetry: { exporters: { tracing } } }).telemetry.tracing?.otlp.endpoint,
  ).toBe(url);
});

test("the cache's counter takes its newer name, other names for attributes, and false", () => {
  const attributes = { 'graphql.type.name': { alias: 'type' }, service: { subgraph_name: true } };
  expect(cacheInstrumentOf({ 'apollo.router.response.cache': { attributes } })).toEqual({
    attributes: [
      { name: 'type', value: 'typeName' },
      { name: 'service', value: 'subgraphName' },
    ],
  });
  expect(cacheInstrumentOf({ 'apollo.router.response.cache': false })).toBeUndefined();
});

test('a misspelt attribute and a sampler above 1 are refused', () => {
  const counter = { attributes: { 'graphql.typename': true } };
  expect(() => cacheInstrumentOf({ 'apollo.router.response.cache': counter })).toThrow(
    'Did you mean "graphql.type.name"?',
  );
  expect(errorOf({ telemetry: { exporters: { tracing: { common: { sampler: 10 } } } } })).toBe(
    'router.yaml: telemetry.exporters.tracing.common.sampler: expected a fraction from 0 to 1, always_on or always_off, got 10',
  );
});
