import { expect, onTestFinished, test, vi } from 'vitest';
import { settingsOf, warningsOf } from '../config/read.js';
import { startGateway } from '../support/startGateway.js';
import { scrape } from './scrape.js';
import { PROMETHEUS, startShop } from './shop.js';

const common = { service_name: 'file', resource: { team: 'shop', zone: 'a' } };
const exporters = { metrics: { common }, tracing: { common, otlp: { enabled: true } } };
const FILE = { telemetry: { exporters } };
const OF_FILE = { 'service.name': 'file', team: 'shop', zone: 'a' };

test.each([
  [{ OTEL_SERVICE_NAME: '', OTEL_RESOURCE_ATTRIBUTES: '' }, {}],
  [{ OTEL_RESOURCE_ATTRIBUTES: 'service.name=listed,team=' }, { 'service.name': 'listed' }],
  [
    { OTEL_SERVICE_NAME: 'named', OTEL_RESOURCE_ATTRIBUTES: 'service.name=listed' },
    { 'service.name': 'named' },
  ],
  [{ OTEL_RESOURCE_ATTRIBUTES: ' zone = b , note=x%2Cy=z,' }, { zone: 'b', note: 'x,y=z' }],
])('%j changes the resources of the file by %j', (env, changes) => {
  const { metrics, tracing } = settingsOf(FILE, { env }).telemetry;

  expect(metrics.resource).toEqual({ ...OF_FILE, ...changes });
  expect(tracing?.resource).toEqual(metrics.resource);
  expect(warningsOf(FILE, { env })).toEqual([]);
});

test.each(['zone=b,team', 'zone=b,=c', 'zone=100%'])('%j is ignored, with a warning', (text) => {
  const env = { OTEL_RESOURCE_ATTRIBUTES: text };

  expect(settingsOf(FILE, { env }).telemetry.metrics.resource).toEqual(OF_FILE);
  expect(warningsOf(FILE, { env })).toEqual([
    expect.stringMatching(/^OTEL_RESOURCE_ATTRIBUTES is ignored/),
  ]);
  expect(warningsOf({}, { env })).toEqual([]);
});

test('the variables of the process reach an exporter', async () => {
  vi.stubEnv('OTEL_SERVICE_NAME', 'shop');
  vi.stubEnv('OTEL_RESOURCE_ATTRIBUTES', 'k8s.pod.name=shop-0');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { subgraphs } = await startShop();
  const config = { telemetry: { exporters: { metrics: PROMETHEUS } } };
  const { named } = await scrape(await startGateway({ subgraphs, config }));

  expect(named('target_info')[0]!.labels).toEqual({ service_name: 'shop', k8s_pod_name: 'shop-0' });
});
