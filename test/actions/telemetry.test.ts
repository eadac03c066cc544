import { expect, test } from 'vitest';
import { scrape } from '../telemetry/scrape.js';
import { PROMETHEUS } from '../telemetry/shop.js';
import { as, startActions } from './startActions.js';
import { startHandler, type Handle } from './startHandler.js';

async function start(handle: Handle, { timeout = '30s', types = ['action-handler-log'] } = {}) {
  const { url } = await startHandler(handle);
  const headers = [{ name: 'x-action-secret', value: 'secret-header' }];
  const gateway = await startActions({
    sdl: 'type Query { quote(of: String): String }  type Mutation { send: String }',
    handlers: { quote: { url, headers, timeout }, send: { url, kind: 'asynchronous' } },
    jobs: { retry_delay: '1ms' },
    config: { telemetry: { exporters: { metrics: PROMETHEUS } }, logging: { types } },
  });
  const details = (type: string, level: string) =>
    gateway.logs.filter((l) => l.type === type && l.level === level).map(({ detail }) => detail);
  return { gateway, details, calls: () => details('action-handler-log', 'info') };
}

test('counts and times each call to a handler, and no cache hit', async () => {
  const { gateway } = await start(({ of }) =>
    of === 'nobody'
      ? { status: 404, body: { message: 'No quote.' } }
      : { body: 'Hello', headers: { 'cache-control': 'public, max-age=600' } },
  );
  for (const of of ['Ada', 'Ada', 'Bo', 'nobody']) await gateway.query(`{ quote(of: "${of}") }`);

  const { named, sum } = await scrape(gateway);
  expect(named('larder_action_calls_total')).toMatchObject([
    { labels: { action: 'quote', kind: 'synchronous', outcome: 'failure' }, value: 1 },
    { labels: { action: 'send', kind: 'asynchronous', outcome: 'failure' }, value: 0 },
    { labels: { action: 'quote', kind: 'synchronous', outcome: 'success' }, value: 2 },
  ]);
  expect(sum('larder_action_time_seconds_count', { action: 'quote' })).toBe(3);
  expect(sum('larder_action_time_seconds_sum', { action: 'quote' })).toBeGreaterThan(0);
  expect(sum('larder_subgraph_errors_total', { subgraph: 'actions', reason: 'graphql' })).toBe(1);
  expect(sum('larder_subgraph_healthy', { subgraph: 'actions' })).toBe(1);
});

test('logs a call without its input, session, headers or reply', async () => {
  const { gateway, calls } = await start(() => ({ body: 'secret-reply' }));
  const headers = { ...as('secret-user').headers, 'x-request-id': 'first' };
  await gateway.query('{ quote(of: "secret-input") }', { headers });

  expect(calls()).toEqual([
    {
      message: 'Called a handler',
      request_id: 'first',
      action: 'quote',
      kind: 'synchronous',
      status: 200,
      failed: false,
      duration_ms: expect.any(Number),
    },
  ]);
  expect(JSON.stringify(gateway.logs)).not.toContain('secret-');
});

test('logs only the warning of a failed call unless the type is chosen', async () => {
  const { gateway, calls, details } = await start(() => ({ status: 500 }), { types: [] });
  await gateway.query('{ quote }');

  expect(calls()).toEqual([]);
  expect(details('action-handler-log', 'warn')).toMatchObject([
    { cause: 'the handler answered 500' },
  ]);
});

test('reports each delivery of a job, under the id of the request that made it', async () => {
  const { gateway, calls } = await start((_, { headers }) =>
    headers['x-larder-attempt'] === '1' ? { status: 503 } : { body: 'Sent' },
  );
  await gateway.query('mutation { send }', { headers: { 'x-request-id': 'job' } });

  const job = { action: 'send', kind: 'asynchronous' };
  await expect.poll(calls, { timeout: 20_000 }).toMatchObject([
    { ...job, request_id: 'job', status: 503, failed: true },
    { ...job, request_id: 'job', status: 200, failed: false },
  ]);
  const { sum } = await scrape(gateway);
  expect(sum('larder_action_calls_total', { ...job, outcome: 'failure' })).toBe(1);
  expect(sum('larder_action_calls_total', { ...job, outcome: 'success' })).toBe(1);
});

test.each<[string, Handle, string, number | undefined]>([
  ['timeout', () => new Promise(() => {}), '50ms', undefined],
  ['connection', () => ({ hangUp: true }), '30s', undefined],
  ['status', () => ({ status: 500 }), '30s', 502],
])('gives a handler’s outage the reason %s', async (reason, handle, timeout, status) => {
  const { gateway, details } = await start(handle, { timeout });
  await gateway.query('{ quote }');

  const { named, sum } = await scrape(gateway);
  expect(named('larder_subgraph_errors_total').filter(({ value }) => value > 0)).toMatchObject([
    { labels: { subgraph: 'actions', reason }, value: 1 },
  ]);
  expect(sum('larder_subgraph_healthy', { subgraph: 'actions' })).toBe(0);
  expect(details('subgraph-log', 'warn').map((line) => [line.reason, line.status])).toEqual([
    [reason, status],
  ]);
});
