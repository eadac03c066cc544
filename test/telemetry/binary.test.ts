import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { spawnLarder } from '../support/spawnLarder.js';
import { openStream } from '../support/streamClients.js';
import { scrape } from './scrape.js';
import { caching, PRODUCTS, PROMETHEUS, redisForTest, startShop } from './shop.js';
import { SOLD, startStreamingShop } from './streamingShop.js';

const PATIENCE = { timeout: 30_000 };

test('under --workers every scrape and the console count the requests of all', async () => {
  const { subgraphs } = await startShop();
  const redis = { urls: [(await redisForTest()).url] };
  const config = {
    response_cache: caching({ redis }),
    telemetry: { exporters: { metrics: PROMETHEUS } },
  };
  const larder = await spawnLarder({ subgraphs, config, args: ['--workers', '2', '--dev'] });
  // New connections go to the workers in turn.
  const headers = { connection: 'close' };
  for (let round = 0; round < 6; round++) await larder.query(PRODUCTS, { headers });

  for (let round = 0; round < 3; round++) {
    const { sum } = await scrape(larder);
    expect(sum('larder_requests_total')).toBe(6);
    expect(sum('larder_subgraph_healthy', { subgraph: 'stock' })).toBe(1);
  }
  async function charted() {
    const { body } = await larder.get('/console/api/overview', headers);
    return body.samples.reduce((sum, { operations }) => sum + operations, 0);
  }
  await expect.poll(charted, PATIENCE).toBe(6);

  // A total that fell would look to Prometheus like a restart, and then like a burst of requests.
  const children = execFileSync('pgrep', ['-P', String(larder.process.pid), '-f', 'main\\.[jt]s']);
  process.kill(parseInt(children.toString()), 'SIGKILL');
  await larder.logged(/^A worker ended/);
  expect((await scrape(larder)).sum('larder_requests_total')).toBe(6);
}, 120_000);

test('under --workers a scrape adds up the streams of all', async () => {
  const { subgraphs, config, sales } = await startStreamingShop({
    redis: { urls: [(await redisForTest()).url] },
  });
  const larder = await spawnLarder({
    subgraphs,
    config: { ...config, telemetry: { exporters: { metrics: PROMETHEUS } } },
    args: ['--workers', '2'],
  });
  for (let client = 0; client < 4; client++) await openStream('sse', larder.url, SOLD);
  await sales.untilOpen(2);
  async function read() {
    const { sum } = await scrape(larder);
    return [sum('larder_open_streams'), sum('apollo_router_opened_subscriptions')];
  }
  await expect.poll(read, PATIENCE).toEqual([4, 2]);
  sales.complete();
  await expect.poll(read, PATIENCE).toEqual([0, 0]);
  expect((await scrape(larder)).sum('larder_streams_ended_total', { reason: 'completed' })).toBe(4);
}, 120_000);

test('with nothing configured, OpenTelemetry is not loaded, and no log line is lost at exit', async () => {
  const { subgraphs } = await startShop();
  const report = `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));`;
  const larder = await spawnLarder({
    subgraphs,
    files: { 'report.cjs': report },
    env: { NODE_OPTIONS: '--require ./report.cjs' },
  });
  await larder.query(PRODUCTS, { headers: { 'x-request-id': 'the-last' } });
  expect(await larder.stop()).toBe(0);

  expect(larder.logs.map(({ detail }) => detail.request_id)).toContain('the-last');
  expect(larder.output.stderr).toContain('pino');
  expect(larder.output.stderr).not.toMatch(/@opentelemetry|@grpc/);
}, 120_000);
