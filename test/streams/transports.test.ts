import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test, vi } from 'vitest';
import { negotiate } from '../../gateway/transport/graphql/negotiate.js';
import { BufferLimit } from '../../gateway/transport/streams/BufferLimit.js';
import type { RouterConfig } from '../support/endpoints.js';
import { freePort } from '../support/freePort.js';
import { startGateway } from '../support/startGateway.js';
import { ACCEPT, openSocket, openStream, TRANSPORTS } from '../support/streamClients.js';
import { rawPost, rawSocket } from '../transport/rawSocket.js';
import { LIVE_TITLE, POSTED, startFeed, streaming } from './feed.js';

const part = (json: string) => `\r\ncontent-type: application/json\r\n\r\n${json}\r\n--graphql`;
const FIRST = '{"data":{"title":"First"}}';

async function serve(config: RouterConfig = {}) {
  const feed = await startFeed();
  const gateway = await startGateway({ subgraphs: [feed], config: { ...streaming(), ...config } });
  const ask = (query: string, accept: string, headers = {}) =>
    fetch(gateway.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', accept, ...headers },
      body: JSON.stringify({ query }),
    });
  return { ...gateway, feed, ask };
}

test.each([
  ['application/json', 'application/json', undefined, undefined],
  [
    'multipart/mixed;boundary=graphql;subscriptionSpec=1.0,application/graphql-response+json,application/json;q=0.9',
    'application/graphql-response+json',
    undefined,
    'multipart',
  ],
  ['application/json, text/event-stream, multipart/mixed', 'application/json', '20220824', 'sse'],
  ['text/event-stream, multipart/mixed', 'text/event-stream', '20220824', 'sse'],
  ['text/event-stream', 'text/event-stream', 'whole', 'sse'],
  ['text/event-stream;q=0, */*', 'application/json', undefined, undefined],
  [
    'text/event-stream;q=0.5, Multipart/Mixed; subscriptionspec="1.0"',
    'multipart/mixed',
    'whole',
    'multipart',
  ],
  [
    'multipart/mixed;deferSpec=20220824;q=0.9, multipart/mixed;incrementalSpec=v0.2',
    'multipart/mixed',
    'v0.2',
    undefined,
  ],
  [
    'multipart/mixed;boundary="a,text/event-stream;q=0", */*',
    'application/json',
    '20220824',
    undefined,
  ],
  ['multipart/mixed;incrementalSpec=v9, */*', 'application/json', undefined, undefined],
])('"accept: %s" gets %s, @defer as %s and streams by %s', (accept, type, defer, stream) => {
  const accepted = negotiate(accept);
  expect([accepted.type.split(';')[0], accepted.delivery]).toEqual([type, { defer, stream }]);
});

describe('on the wire', () => {
  test.each([
    [
      'multipart',
      'multipart/mixed;boundary="graphql";subscriptionSpec=1.0',
      `\r\n--graphql${part('{}')}${part('{"payload":{"data":{"posted":"é\\n"}}}')}--\r\n`,
    ],
    [
      'sse',
      'text/event-stream; charset=utf-8',
      ':\n\nevent: next\ndata: {"data":{"posted":"é\\n"}}\n\nevent: complete\ndata:\n\n',
    ],
  ])('a subscription by %s is framed, kept out of caches, and logged', async (name, type, body) => {
    const { ask, feed, logs } = await serve({ cors: { allow_any_origin: true } });
    const response = await ask(POSTED, ACCEPT[name], { origin: 'https://app.test' });
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': type,
      'cache-control': 'no-store',
      'x-accel-buffering': 'no',
      'access-control-allow-origin': '*',
      'x-request-id': expect.any(String),
    });
    await feed.untilOpen();
    feed.publish('posted', 'é\n');
    feed.complete();
    expect(await response.text()).toBe(body);
    const logged = () => logs.find(({ detail }) => detail.message === 'Request')?.detail.bytes_out;
    await expect.poll(logged).toBeGreaterThan(Buffer.byteLength(body));
  });

  test.each([
    [ACCEPT.sse, `:\n\nevent: next\ndata: ${FIRST}\n\nevent: complete\ndata:\n\n`],
    ['multipart/mixed', `\r\n--graphql${part(FIRST)}--\r\n`],
    [
      'multipart/mixed;subscriptionSpec=1.0',
      `\r\n--graphql${part('{}')}${part(`{"payload":${FIRST}}`)}--\r\n`,
    ],
  ])('a client that accepts only %s gets a query in that form', async (accept, body) => {
    const response = await (await serve()).ask('{ title }', accept);
    expect([await response.text(), response.headers.get('cache-control')]).toEqual([
      body,
      'no-store',
    ]);
  });

  test('a refusal with a status of its own stays JSON', async () => {
    const response = await (await serve()).ask('', ACCEPT.sse);
    expect(response.status).toBe(400);
    expect((await response.json()).errors[0].extensions.code).toBe('MISSING_QUERY_STRING');
  });

  test.each([
    ['multipart', 5000, /(\{\}[^]*){3}/],
    ['sse', 12_000, /(:\n\n[^]*){3}/],
  ])('idle %s streams get a heartbeat every %ims from one timer', async (name, ms, thrice) => {
    const { url } = await serve();
    const clients = [await rawSocket(url), await rawSocket(url)];
    const timerCounts: number[] = [];
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    try {
      for (const { socket, until } of clients) {
        socket.write(rawPost(JSON.stringify({ query: POSTED }), { accept: ACCEPT[name] }));
        await until(/200 OK/);
        timerCounts.push(vi.getTimerCount());
      }
      expect(timerCounts[1]).toBe(timerCounts[0]);
      vi.advanceTimersByTime(2 * ms);
      for (const { socket, until } of clients) {
        await until(thrice);
        socket.destroy();
      }
      await vi.waitUntil(() => vi.getTimerCount() === 0);
    } finally {
      vi.useRealTimers();
    }
  });
});

test("an EventSource's GET passes only where the browser vouches for its origin", async () => {
  const policies = [
    { origins: ['https://app.test'], allow_credentials: true },
    { origins: ['https://blog.test'] },
  ];
  const { get } = await serve({ cors: { policies } });
  const cases: [Record<string, string>, number][] = [
    [{ 'sec-fetch-site': 'same-origin', cookie: 'a=1' }, 200],
    [{ origin: 'https://app.test', cookie: 'a=1' }, 200],
    [{ origin: 'https://blog.test' }, 200],
    [{ 'apollo-require-preflight': '1' }, 200],
    [{ origin: 'https://blog.test', cookie: 'a=1' }, 400],
    [{ origin: 'https://other.test' }, 400],
    [{ 'sec-fetch-site': 'same-site' }, 400],
    [{}, 400],
    [{ origin: 'https://app.test', accept: 'application/json' }, 400],
  ];
  for (const [headers, status] of cases) {
    const response = await get('/?query={title}', { accept: ACCEPT.sse, ...headers });
    expect(response.status, JSON.stringify(headers)).toBe(status);
  }
});

test('the time for a request to arrive does not limit a stream', async () => {
  const { url, feed } = await serve({ limits: { http_request_receive_timeout: '100ms' } });
  const stream = await openStream('sse', url, POSTED);
  const slow = await rawSocket(url);
  slow.socket.write('POST / HTTP/1.1\r\n');
  expect(await slow.closed).toMatch(/^HTTP\/1.1 408/);
  feed.publish('posted', 'a');
  expect(await stream.next()).toEqual({ data: { posted: 'a' } });
});

test('a stream that is pipelined behind another stops with their connection', async () => {
  const { url, events } = await serve();
  let open = 0;
  events.on('streamStart', () => open++);
  events.on('streamEnd', () => open--);
  const { socket } = await rawSocket(url);
  socket.write(rawPost(JSON.stringify({ query: POSTED }), { accept: ACCEPT.sse }).repeat(3));
  await expect.poll(() => open).toBe(3);
  socket.destroy();
  await expect.poll(() => open).toBe(0);
});

test('the buffer limit leaves out one large payload, and only while that is unsent', () => {
  const limit = new BufferLimit(100);
  expect([limit.admits(500, 0), limit.admits(60, 500), limit.admits(60, 560)]).toEqual([
    true,
    true,
    true,
  ]);
  expect(limit.admits(1, 620)).toBe(false);
  expect([limit.admits(60, 0), limit.admits(60, 60), limit.admits(60, 180)]).toEqual([
    true,
    true,
    false,
  ]);
});

describe.each(TRANSPORTS)('by %s', (transport) => {
  async function openUnread(url: string) {
    if (transport === 'websocket') {
      const { socket, send, next } = await openSocket(url);
      send({ type: 'connection_init' });
      await next();
      send({ id: '1', type: 'subscribe', payload: { query: POSTED } });
      return socket.pause();
    }
    const { socket } = await rawSocket(url);
    socket.write(rawPost(JSON.stringify({ query: POSTED }), { accept: ACCEPT[transport] }));
    await once(socket, 'data');
    socket.pause();
  }

  test('a client that does not read is closed, and one that reads gets payloads above the limit', async () => {
    const { url, feed, events } = await serve(streaming({ max_buffer_size: '50KB' }));
    const seen = { started: 0, ended: [] as string[] };
    events.on('streamStart', () => seen.started++);
    events.on('streamEnd', ({ reason }) => seen.ended.push(reason));
    await openUnread(url);
    const reader = await openStream(transport, url, POSTED);
    await expect.poll(() => seen.started).toBe(2);
    await feed.untilOpen();
    const text = 'a'.repeat(500_000);
    for (let sent = 0; sent < 200 && seen.ended.length === 0; sent++) {
      feed.publish('posted', text);
      expect((await reader.next()).data.posted).toHaveLength(text.length);
    }
    feed.publish('posted', 'last');
    expect(await reader.next()).toEqual({ data: { posted: 'last' } });
    expect(seen.ended).toEqual(['max-buffer-size']);
  });

  test('a stream ends with an error when a reload closes its port', async () => {
    const { url, reload } = await serve();
    const stream = await openStream(transport, url, LIVE_TITLE);
    await stream.next();
    const supergraph = { listen: `127.0.0.1:${await freePort()}` };
    await reload({ config: { ...streaming(), supergraph, health_check: { enabled: false } } });
    expect((await stream.ended).errors[0].extensions.code).toBe('SUBSCRIPTION_CONFIG_RELOAD');
  });

  test('an open stream does not keep the generation that a reload has replaced', async () => {
    setFlagsFromString('--expose-gc');
    const collectGarbage = runInNewContext('gc');
    const { url, reload, parts } = await serve();
    const stream = await openStream(transport, url, LIVE_TITLE);
    await stream.next();
    const replaced = new WeakRef(parts().cache);
    await reload();
    await vi.waitFor(() => {
      collectGarbage();
      expect(replaced.deref() === undefined).toBe(true);
    }, 15_000);
    expect(await Promise.race([stream.ended, 'open'])).toBe('open');
  });
});
