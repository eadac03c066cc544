import { join } from 'node:path';
import { expect, test } from 'vitest';
import { errorOf } from '../config/read.js';
import type { TestSubgraph } from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';
import { CACHE_ON, repeat, startShop } from './shop.js';

const NAME = '{ item { name } }';
const BOTH = '{ item { name count } }';
const COOKIE = { propagate: { named: 'set-cookie' } };

const rules = (...response: object[]) => ({ ...CACHE_ON, headers: { all: { response } } });

function sending(subgraph: TestSubgraph, headers: object) {
  subgraph.intercept((reply) => Object.assign(reply.headers, headers));
}

async function post(url: string, body: object, accept = 'application/json') {
  const headers = { 'content-type': 'application/json', accept };
  const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });
  await response.text();
  return response.headers;
}

test('cookies stay separate lines, and reach no client that hits the cache or the memo', async () => {
  const { items, stock, gateway } = await startShop(rules(COOKIE));
  const lasting = 'a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT';
  sending(items, { 'set-cookie': [lasting, 'b=2'] });
  sending(stock, { 'set-cookie': 'c=3' });

  const [first, ...later] = await repeat(() => post(gateway.url, { query: BOTH }));

  expect(first!.getSetCookie()).toEqual([lasting, 'b=2', 'c=3']);
  expect(first!.get('cache-control')).toBe('no-store');
  expect(later.flatMap((headers) => headers.getSetCookie())).toEqual([]);
  expect(later.at(-1)!.get('cache-control')).toMatch(/public/);
  expect(items.calls).toHaveLength(1);
});

test('a response with a cookie has no ETag, and one with another header is private', async () => {
  const { items, stock, gateway } = await startShop(rules({ propagate: { matching: '.*' } }));
  sending(items, { 'set-cookie': 'a=1' });
  sending(stock, { 'x-left': '9' });

  const withCookie = await gateway.query(NAME, { method: 'GET' });
  const withHeader = await gateway.query(BOTH, { method: 'GET' });

  expect(withCookie.headers).not.toHaveProperty('etag');
  expect(withHeader.headers['x-left']).toBe('9');
  expect(withHeader.headers['cache-control']).toMatch(/^max-age=\d+,private$/);
});

test('a client that waits for a shared call gets none of its headers', async () => {
  const { items, gateway, started } = await startShop(rules(COOKIE));
  sending(items, { 'set-cookie': 'a=1' });
  const gate = items.hold();
  const leader = gateway.query(NAME);
  await gate.reached;
  const waiter = gateway.query(NAME);
  await started(1);
  gate.release();

  expect((await leader).headers['set-cookie']).toBe('a=1');
  expect((await waiter).headers).not.toHaveProperty('set-cookie');
  expect(items.calls).toHaveLength(1);
});

test('a revalidation behind the response passes nothing on, even if it ends first', async () => {
  const control = 'max-age=0, stale-while-revalidate=60';
  const { items, stock, gateway } = await startShop(rules(COOKIE), control);
  await gateway.query(NAME);
  sending(items, { 'set-cookie': 'a=1' });
  const gate = stock.hold();
  const refreshed = new Promise((resolve) => gateway.events.on('fetchEnd', resolve));

  const answer = gateway.query(BOTH);
  await refreshed;
  gate.release();

  expect((await answer).headers).not.toHaveProperty('set-cookie');
  expect(items.calls).toHaveLength(2);
});

test('@cached keeps no header', async () => {
  const config = rules(COOKIE, { propagate: { named: 'x-left' } });
  const response_cache = { enabled: true, cached_directive: { enabled: true } };
  const { items, gateway } = await startShop({ ...config, response_cache }, 'no-store');
  sending(items, { 'set-cookie': 'a=1', 'x-left': '9' });

  const [first, second] = await repeat(() => gateway.query(`query @cached ${NAME}`), 2);

  expect(first!.headers).toMatchObject({ 'set-cookie': 'a=1', 'cache-control': 'no-store' });
  expect([second!.headers['set-cookie'], second!.headers['x-left']]).toEqual([
    undefined,
    undefined,
  ]);
  expect(items.calls).toHaveLength(1);
});

test.each([
  ['append', 'items, stock'],
  ['first_write', 'items'],
  ['last_write', 'stock'],
  [undefined, 'stock'],
])('the algorithm %s gives "%s"', async (algorithm, expected) => {
  const { items, stock, gateway } = await startShop(
    rules({ propagate: { named: 'X-From', algorithm } }),
  );
  for (const subgraph of [items, stock]) sending(subgraph, { 'x-from': subgraph.name });

  expect((await gateway.query(BOTH)).headers['x-from']).toBe(expected);
});

test('a pattern passes no framing, hop-by-hop, CORS or caching header, and no rule names one', async () => {
  const { items, gateway } = await startShop(rules({ propagate: { matching: '.*' } }));
  const withheld = {
    'access-control-allow-origin': '*',
    'cdn-cache-control': 'max-age=9',
    'content-language': 'fr',
    'x-hop': '1',
    etag: '"a"',
  };
  sending(items, { ...withheld, connection: 'x-hop', 'content-type': 'text/x', 'x-ok': '1' });

  const { headers, data } = await gateway.query(NAME);

  expect(data).toEqual({ item: { name: 'old' } });
  expect(headers['x-ok']).toBe('1');
  expect(Object.keys(withheld).filter((name) => name in headers)).toEqual([]);
  expect(errorOf(rules({ propagate: { named: 'Cache-Control' } }))).toContain(
    'propagate.named: no rule can set "cache-control"',
  );
});

test('mutations, batches, failures and the first part of @defer carry the headers', async () => {
  const batching = { enabled: true, mode: 'batch_http_link' };
  const { items, gateway } = await startShop({ ...rules(COOKIE), batching }, 'no-store');
  let serial = 0;
  items.intercept((reply) => (reply.headers['set-cookie'] = `a=${++serial}`));
  const cookies = async (body: object, accept?: string) =>
    (await post(gateway.url, body, accept)).getSetCookie().sort();

  expect(await cookies({ query: 'mutation { rename(to: "a") }' })).toEqual(['a=1']);
  expect(await cookies([{ query: NAME }, { query: BOTH }])).toEqual(['a=2', 'a=3']);
  const deferred = { query: '{ item { name ... @defer { count } } }' };
  expect(await cookies(deferred, 'multipart/mixed;deferSpec=20220824')).toEqual(['a=4']);
  items.intercept((reply) => Object.assign(reply, { status: 401, body: 'Sign in' }));
  expect((await cookies({ query: NAME })).at(-1)).toMatch(/^a=\d$/);
});

test('hooks keep the lines of Set-Cookie, and onResponse sees them', async () => {
  const folder = tempFolder({
    'hooks.mjs': `export default {
      onFetch: (call, next) => next(call),
      onResponse: ({ headers }) => headers.set('x-cookies', headers.getSetCookie().length),
    };`,
  });
  const hooks = [{ module: join(folder, 'hooks.mjs') }];
  const { items, gateway } = await startShop({ ...rules(COOKIE), hooks });
  sending(items, { 'set-cookie': ['a=1', 'b=2'] });

  const headers = await post(gateway.url, { query: NAME });

  expect([headers.getSetCookie(), headers.get('x-cookies')]).toEqual([['a=1', 'b=2'], '2']);
});

test("insert applies to hits and the memo too, and a subgraph's where the plan names it", async () => {
  const inserting = (name: string) => ({ response: [{ insert: { name, value: 'yes' } }] });
  const headers = { all: inserting('x-all'), subgraphs: { stock: inserting('x-stock') } };
  const { gateway } = await startShop({ ...CACHE_ON, headers });

  for (const answer of await repeat(() => gateway.query(BOTH))) {
    expect(answer.headers).toMatchObject({ 'x-all': 'yes', 'x-stock': 'yes' });
    expect(answer.headers['cache-control']).toMatch(/public/);
  }
  const { headers: without } = await gateway.query(NAME);
  expect([without['x-all'], without['x-stock']]).toEqual(['yes', undefined]);
});

test("a stream gets what is inserted, and nothing of its runs' calls", async () => {
  const response_cache = { enabled: true, live_queries: { enabled: true } };
  const config = rules(COOKIE, { insert: { name: 'x-all', value: 'yes' } });
  const { items, gateway } = await startShop({ ...config, response_cache });
  sending(items, { 'set-cookie': 'a=1' });

  const { headers, body } = await fetch(gateway.url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept: 'text/event-stream' },
    body: JSON.stringify({ query: `query @live ${NAME}` }),
  });
  for await (const chunk of body!) if (Buffer.from(chunk).includes('"old"')) break;

  expect([headers.get('x-all'), headers.getSetCookie()]).toEqual(['yes', []]);
  expect(items.calls).toHaveLength(1);
});
