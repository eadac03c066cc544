import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { json } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import { Events } from '../../gateway/events/Events.js';
import { HttpSubgraph } from '../../gateway/subgraph/HttpSubgraph.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { requestContext } from './requestContext.js';

const ANSWER = '{"data":{"a":1}}';

async function reach(listener: RequestListener, { timeoutMs = 30_000, userInfo = '' } = {}) {
  const server = await startHttpServer(listener);
  const events = new Events();
  const subgraph = new HttpSubgraph({
    name: 'posts',
    url: new URL(`http://${userInfo}127.0.0.1:${server.port}/graphql?key=1`),
    settings: {
      ...parseSettings({}).settings.subgraphs.all,
      timeoutMs,
      headerRules: [{ kind: 'propagate', named: 'x-tenant' }],
      maxResponseBytes: 10_000,
    },
    events,
  });
  stopAfterTest(() => subgraph.close());
  const send = (deadlineMs = Infinity) =>
    subgraph
      .open(requestContext({ 'x-tenant': 'a', cookie: 'b=c' }))
      .send({ query: '{ a }', variables: { id: 1 } }, deadlineMs);
  return { ...server, subgraph, events, send };
}

function replying(body: string | Buffer, status = 200, headers = {}) {
  return reach((_, response) => response.writeHead(status, headers).end(body));
}

test('a changed channel sends its extensions to its URL, without the credentials of the other', async () => {
  const { subgraph } = await reach((_, response) => response.end(ANSWER), { userInfo: 'me:pw@' });
  const other = await startHttpServer(async (request, response) => {
    const { url, headers } = request;
    response.end(JSON.stringify({ data: { url, headers, body: await json(request) } }));
  });
  const heard: unknown[] = [];
  const channel = subgraph.open(requestContext({})).withRequest!({
    url: `http://127.0.0.1:${other.port}/other`,
    extensions: { tenant: 'a' },
    onResponse: (outcome) => heard.push(outcome),
  }).withHeaders(new Map([['x-hook', 'b']]));

  const response = await channel.send({ query: '{ a }' }, Date.now() + 5000);
  await channel.send({ query: '{ a }' }, Infinity);

  expect(response.data).toMatchObject({
    url: '/other',
    headers: { 'x-hook': 'b' },
    body: { extensions: { tenant: 'a' } },
  });
  expect(response.data?.headers).not.toHaveProperty('authorization');
  expect(heard).toEqual([response]);
});

test('a fetch carries the operation, the rules’ headers, the request id and a listener’s', async () => {
  const { send, events } = await reach(
    async (request, response) => {
      const { url, headers } = request;
      response.setHeader('Cache-Control', ['public', 'max-age=5']);
      response.end(JSON.stringify({ data: { url, headers, body: await json(request) } }));
    },
    { userInfo: 'me:p%40ss@' },
  );
  events.on('fetchStart', ({ call }) => (call.headers.traceparent = '00-ab'));

  const { data, headers } = await send();

  expect(data).toMatchObject({
    url: '/graphql?key=1',
    body: { query: '{ a }', variables: { id: 1 } },
    headers: {
      'content-type': 'application/json',
      'x-tenant': 'a',
      'x-request-id': 'request-1',
      traceparent: '00-ab',
      authorization: `Basic ${btoa('me:p@ss')}`,
    },
  });
  expect(data.headers).not.toHaveProperty('cookie');
  expect(headers['cache-control']).toEqual(['public', 'max-age=5']);
});

test('connections are kept alive', async () => {
  const { send, server } = await replying(ANSWER);
  let connections = 0;
  server.on('connection', () => connections++);
  for (let count = 0; count < 10; count++) await send();
  expect(connections).toBeLessThanOrEqual(2);
});

test.each([
  ['gzip', gzipSync(ANSWER)],
  ['br', brotliCompressSync(ANSWER)],
  ['deflate', deflateSync(ANSWER)],
  ['identity', Buffer.from(`\ufeff${ANSWER}`)],
])('a reply in %s is read', async (encoding, body) => {
  const { send } = await replying(body, 200, { 'content-encoding': encoding });
  expect((await send()).data).toEqual({ a: 1 });
});

test('GraphQL errors arrive whatever the status, with only what is well formed', async () => {
  const errors = [
    { message: 'a', path: ['x', 0], extensions: { code: 'A' }, fromGateway: true },
    { message: 'b', path: ['x', '10', 'y2'] },
    { message: 5, path: [{}], extensions: [] },
    'plain',
  ];
  const { send, events } = await replying(JSON.stringify({ errors }), 503);
  const ends = [];
  events.on('fetchEnd', (event) => ends.push(event));

  const response = await send();

  expect(response).toMatchObject({ status: 503, data: null });
  expect(response.errors).toEqual([
    { message: 'a', path: ['x', 0], extensions: { code: 'A' } },
    { message: 'b', path: ['x', 10, 'y2'] },
    { message: 'The subgraph gave an error with no message.' },
    { message: 'plain' },
  ]);
  expect(ends).toMatchObject([{ status: 503, failure: 'status', errorCount: 4 }]);
});

describe('a fetch fails', () => {
  test.each([
    ['<html>', 'is not JSON'],
    ['', 'is not JSON'],
    ['[]', 'is not a GraphQL response'],
    ['{"data":null}', 'has neither data nor errors'],
    ['{"data":[]}', 'has "data" that is not an object'],
    ['{"data":{},"errors":{}}', 'has "errors" that are not a list'],
    [
      `{"data":{"a":${'['.repeat(4000)}${']'.repeat(4000)}}}`,
      'is nested more than 1000 levels deep',
    ],
    [`{"data":{"a":"${'x'.repeat(10_000)}"}}`, 'is larger than 10000 bytes'],
  ])('on nonsense (%#)', async (body, fault) => {
    const { send } = await replying(body);
    await expect(send()).rejects.toMatchObject({
      reason: 'malformed',
      message: `The reply of the subgraph "posts" ${fault}.`,
    });
  });

  test('on a small reply that unpacks past the limit, or does not unpack', async () => {
    const headers = { 'content-encoding': 'gzip' };
    const bomb = await replying(gzipSync(Buffer.alloc(5_000_000)), 200, headers);
    await expect(bomb.send()).rejects.toThrow('is larger than 10000 bytes');
    const broken = await replying(ANSWER, 200, headers);
    await expect(broken.send()).rejects.toThrow('could not be decompressed');
  });

  test('on a reply that never ends, which is cut', async () => {
    let closed;
    const { send } = await reach((_, response) => {
      closed = once(response, 'close');
      response.write(' '.repeat(20_000));
    });
    await expect(send()).rejects.toThrow('is larger than 10000 bytes');
    await closed;
  });

  test.each([502, 307])('on a %i with no GraphQL, whose body is not repeated', async (status) => {
    const { send } = await replying('secret', status, { location: '/graphql' });
    await expect(send()).rejects.toMatchObject({
      reason: 'status',
      status,
      message: `The subgraph "posts" answered ${status}.`,
    });
  });

  test('on a broken connection, with no second try', async () => {
    let calls = 0;
    const { send } = await reach((_, response) => {
      calls++;
      response.destroy();
    });
    await expect(send()).rejects.toMatchObject({ reason: 'connection' });
    expect(calls).toBe(1);
  });

  test('while the subgraph is down, without its address, and works when it is back', async () => {
    const { send, stop, restart, events } = await replying(ANSWER);
    const seen = [];
    events.on('fetchStart', (event) => seen.push(event));
    events.on('fetchEnd', (event) => seen.push(event));
    await stop();
    await expect(send()).rejects.toThrow(
      'The connection to the subgraph "posts" failed (ECONNREFUSED).',
    );
    expect(seen[1]).toMatchObject({ failure: 'connection' });
    expect(seen[1].call).toBe(seen[0].call);
    await restart();
    expect((await send()).data).toEqual({ a: 1 });
  });

  test('at the subgraph’s time-out', async () => {
    const { send } = await reach(() => {}, { timeoutMs: 50 });
    await expect(send()).rejects.toMatchObject({
      reason: 'timeout',
      message: 'The subgraph "posts" timed out after 50ms.',
    });
  });

  test('at the request’s deadline, which cancels the call', async () => {
    const { send, server } = await reach((_, response) => response.write('{'));
    const closed = once(server, 'connection').then(([socket]) => once(socket, 'close'));
    await expect(send(Date.now() + 500)).rejects.toMatchObject({ reason: 'deadline' });
    await closed;
  });

  test('unsent, when the deadline has passed', async () => {
    const { send, events } = await replying(ANSWER);
    let started = 0;
    events.on('fetchStart', () => started++);
    await expect(send(Date.now() - 1)).rejects.toMatchObject({ reason: 'deadline' });
    expect(started).toBe(0);
  });
});
