import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { RetryBudget } from '../../gateway/subgraph/traffic/RetryBudget.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { CACHE_ON, repeat, startShop } from './shop.js';

const NAME = '{ item { name } }';
const RENAME = 'mutation { rename(to: "new") }';
const OLD = { item: { name: 'old' } };

const shaping = (all: object, more: object = {}) => ({ traffic_shaping: { all, ...more } });
const codeOf = ({ errors }: { errors?: { extensions: { code: string } }[] }) =>
  errors?.[0]?.extensions.code;

function stopClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  stopAfterTest(() => void vi.useRealTimers());
  return (ms: number) => vi.setSystemTime(Date.now() + ms);
}

describe('retry', () => {
  const THRICE = shaping({ retry: { attempts: 3, backoff: '1ms' } });

  test.each([
    [429, 3],
    [502, 3],
    [503, 3],
    [504, 3],
    [500, 1],
    [400, 1],
  ])('after %i a query is tried %i times in all', async (status, tries) => {
    const { items, gateway } = await startShop(THRICE);
    items.fail(status);

    expect(codeOf(await gateway.query(NAME))).toBe('SUBREQUEST_HTTP_ERROR');
    expect(items.calls).toHaveLength(tries);
  });

  test('a broken connection is retried, and the answer is cached', async () => {
    const { items, gateway } = await startShop({ ...THRICE, ...CACHE_ON });
    items.interceptOnce((reply) => (reply.hangUp = true));

    for (const { body } of await repeat(() => gateway.query(NAME)))
      expect(body).toEqual({ data: OLD });
    expect(items.calls).toHaveLength(2);
  });

  test('a mutation is sent once', async () => {
    const { items, gateway } = await startShop(THRICE);
    items.fail(503);

    expect(codeOf(await gateway.query(RENAME))).toBe('SUBREQUEST_HTTP_ERROR');
    expect(items.calls).toHaveLength(1);
  });

  test('Retry-After is waited for, unless it ends after the time-out', async () => {
    const own = { subgraphs: { items: { retry: { attempts: 2 }, timeout: '10s' } } };
    const { items, gateway } = await startShop(shaping({ retry: { backoff: 0 } }, own));
    const busyFor = (seconds: number) =>
      items.interceptOnce((reply) => {
        Object.assign(reply, { status: 503, headers: { 'retry-after': seconds }, body: '' });
      });

    busyFor(1);
    const startMs = performance.now();
    expect((await gateway.query(NAME)).data).toEqual(OLD);
    expect(performance.now() - startMs).toBeGreaterThan(990);
    busyFor(11);
    expect(codeOf(await gateway.query(NAME))).toBe('SUBREQUEST_HTTP_ERROR');
    expect(items.calls).toHaveLength(3);
  });

  test('the budget runs out, and is refilled by queries and by time', () => {
    const pass = stopClock();
    const budget = new RetryBudget();
    const drain = () => Array.from({ length: 500 }, () => budget.withdraw()).filter(Boolean).length;

    expect(drain()).toBe(100);
    for (let count = 0; count < 51; count++) budget.noteQuery();
    expect(drain()).toBe(10);
    pass(500);
    expect(drain()).toBe(5);
  });
});

describe('circuit_breaker', () => {
  const circuit_breaker = { enabled: true, min_calls: 4, open_for: '5s' };
  const OPEN = 'SUBREQUEST_CIRCUIT_OPEN';

  test('opens, survives a reload, lets one trial call through, and closes', async () => {
    const pass = stopClock();
    const prometheus = { enabled: true, listen: '127.0.0.1:0' };
    const { items, gateway } = await startShop({
      ...shaping({ circuit_breaker }),
      telemetry: { exporters: { metrics: { prometheus } } },
    });
    const metrics = async () => (await gateway.get(gateway.urlOf('/metrics')!)).body;
    await repeat(() => gateway.query(NAME), 2);
    const mend = items.fail(500);
    await repeat(() => gateway.query(NAME), 2);

    await gateway.reload();
    expect(codeOf(await gateway.query(NAME))).toBe(OPEN);
    expect(codeOf(await gateway.query(RENAME))).toBe(OPEN);
    expect(items.takeCalls()).toHaveLength(4);
    expect(await metrics()).toMatch(/circuit_open\{subgraph="items"\} 1/);
    expect(await metrics()).toMatch(/refusals_total\{subgraph="items",reason="circuit_open"\} 2/);

    pass(5000);
    expect((await repeat(() => gateway.query(NAME), 2)).map(codeOf)).toEqual([
      'SUBREQUEST_HTTP_ERROR',
      OPEN,
    ]);

    pass(5000);
    mend();
    const gate = items.hold();
    const trial = gateway.query(NAME);
    await gate.reached;
    expect(codeOf(await gateway.query(NAME))).toBe(OPEN);
    gate.release();
    expect([(await trial).data, (await gateway.query(NAME)).data]).toEqual([OLD, OLD]);
    const states = gateway.logs.flatMap(({ detail }) => detail.state ?? []);
    expect(states).toEqual(['open', 'half_open', 'open', 'half_open', 'closed']);
    expect(await metrics()).toMatch(/circuit_open\{subgraph="items"\} 0/);
  });

  test('while it is open, stale-if-error answers with no call', async () => {
    const config = { ...shaping({ circuit_breaker }), ...CACHE_ON };
    const { items, gateway } = await startShop(config, 'max-age=0, stale-if-error=60');
    await gateway.query(NAME);
    items.fail(503);

    for (const { body } of await repeat(() => gateway.query(NAME), 8))
      expect(body).toEqual({ data: OLD });
    expect(items.calls).toHaveLength(4);
  });

  test('failures outside the window, and refusals with 4xx, do not open it', async () => {
    const pass = stopClock();
    const { items, gateway } = await startShop(shaping({ circuit_breaker }));
    const mend = items.fail(500);
    await repeat(() => gateway.query(NAME), 3);
    pass(10_000);
    mend();
    items.fail(403);

    expect((await repeat(() => gateway.query(NAME))).map(codeOf)).not.toContain(OPEN);
  });

  test("a hook's refusal is no failure", async () => {
    const folder = tempFolder({
      'hooks.mjs': `export default {
        onFetch() { throw Object.assign(new Error('No'), { extensions: { http: { status: 503 } } }); },
      };`,
    });
    const hooks = [{ module: join(folder, 'hooks.mjs') }];
    const { gateway } = await startShop({ ...shaping({ circuit_breaker }), hooks });

    for (const { status } of await repeat(() => gateway.query(NAME))) expect(status).toBe(503);
  });

  test("a client's own deadline is no failure", async () => {
    const eager = { circuit_breaker: { enabled: true, min_calls: 1, failure_ratio: 0.1 } };
    const { items, gateway } = await startShop(shaping(eager, { router: { timeout: '1s' } }));
    await gateway.query(NAME);
    const gate = items.hold();

    expect((await gateway.query(NAME)).status).toBe(504);
    gate.release();
    expect((await gateway.query(NAME)).data).toEqual(OLD);
  });

  test("a subgraph that hangs opens it, although the request's deadline is as short", async () => {
    const eager = {
      timeout: '2s',
      circuit_breaker: { enabled: true, min_calls: 1, failure_ratio: 0.1 },
    };
    const { items, gateway } = await startShop(shaping(eager, { router: { timeout: '2s' } }));
    await gateway.query(NAME);
    items.hold();
    await gateway.query(NAME);
    expect(codeOf(await gateway.query(NAME))).toBe('SUBREQUEST_CIRCUIT_OPEN');
  });
});

test('global_rate_limit counts the calls to each subgraph, and no hits', async () => {
  const pass = stopClock();
  const global_rate_limit = { capacity: 1, interval: '1s' };
  const { gateway } = await startShop({ ...shaping({ global_rate_limit }), ...CACHE_ON });
  const other = '{ header(name: "a") }';

  for (const answer of await repeat(() => gateway.query('{ item { name count } }')))
    expect(answer.errors).toBeUndefined();
  expect(codeOf(await gateway.query(other))).toBe('REQUEST_RATE_LIMITED');
  pass(1000);
  expect((await gateway.query(other)).errors).toBeUndefined();
});

describe.each([
  ['off', {}],
  ['on', CACHE_ON],
])('deduplicate_query with the cache %s', (_, cache) => {
  /** A first query waits at the subgraph, which has read its data. */
  async function startWithLeader(headers: object = {}) {
    const response_cache = { ...CACHE_ON.response_cache, enabled: cache === CACHE_ON };
    const shop = await startShop(
      {
        ...shaping({ deduplicate_query: true }),
        response_cache,
        headers: { all: { request: [{ propagate: { named: 'user-agent' } }] } },
      },
      'no-store',
    );
    const { items, gateway } = shop;
    // The cache learns that the answer cannot be stored, and stops coalescing.
    await repeat(() => gateway.query(NAME), 2);
    items.takeCalls();
    items.intercept((reply) => Object.assign(reply.headers, headers));
    const gate = items.hold();
    const leader = gateway.query(NAME);
    await gate.reached;
    return { ...shop, gate, leader };
  }

  test.each([
    [{}, 1],
    [{ 'set-cookie': 'session=1' }, 3],
    [{ 'cache-control': 'private, no-store' }, 3],
  ])('three identical queries answered with %j make %i calls', async (headers, calls) => {
    const { items, gateway, gate, leader, started } = await startWithLeader(headers);
    const followers = [gateway.query(NAME), gateway.query(NAME)];
    await started(2);
    gate.release();

    for (const { body } of await Promise.all([leader, ...followers]))
      expect(body).toEqual({ data: OLD });
    expect(items.calls).toHaveLength(calls);
  });

  test('a caller who sends other headers makes a call of their own', async () => {
    const { gateway, gate, leader } = await startWithLeader();

    expect((await gateway.query(NAME, { headers: { 'user-agent': 'b' } })).data).toEqual(OLD);
    gate.release();
    await leader;
  });

  test('a query after a mutation gets new data', async () => {
    const { gateway, gate, leader } = await startWithLeader();
    await gateway.query(RENAME);

    expect((await gateway.query(NAME)).data).toEqual({ item: { name: 'new' } });
    gate.release();
    await leader;
  });

  test('a query after a purge makes a new call', async () => {
    const { items, gateway, gate, leader } = await startWithLeader();
    expect((await gateway.purge([{ kind: 'subgraph', subgraph: 'items' }])).status).toBe(202);

    await gateway.query(NAME);
    expect(items.calls).toHaveLength(2);
    gate.release();
    await leader;
  });
});
