import { auditServer } from 'graphql-http';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { readResult } from '../support/gatewayClient.js';
import { cached, NOTE, PURGE_ALL, serveNotes, type NotesGateway } from './notes.js';
import { rawPost, rawSocket } from './rawSocket.js';

let gateway: NotesGateway;
beforeAll(async () => {
  gateway = await serveNotes({ ...cached(), supergraph: { introspection: true } });
});

const send = async (init: RequestInit, path = '/') =>
  readResult(await fetch(new URL(path, gateway.url), init));

describe('graphql-http’s audits', () => {
  const failures = async (url: string) =>
    (await auditServer({ url })).filter(({ status }) => status !== 'ok').map(({ name }) => name);

  test('fail only where a bare GET is refused as a possible forgery', async () => {
    const failed = await failures(gateway.url);
    expect(failed.filter((name) => !/^MAY .*(GET|URL-encoded)/.test(name))).toEqual([]);
  });

  test('all pass without that protection', async () => {
    const open = await serveNotes({
      csrf: { unsafe_disabled: true },
      supergraph: { introspection: true },
    });
    expect(await failures(open.url)).toEqual([]);
  });
});

describe('paths and methods', () => {
  test.each(['/', '/graphql', '/graphql/', '/v1/graphql', '/?a=b'])(
    'a POST to %s is answered',
    async (path) => {
      const { body } = await gateway.post(path, { query: NOTE });
      expect(body).toEqual({ data: { note: { text: 'Note 1' } } });
    },
  );

  test('a GET takes variables and an operation name', async () => {
    const query = 'query A { __typename } query B($v: JSON) { echo(value: $v) }';
    const options = { method: 'GET', operationName: 'B', variables: { v: 'é & +' } } as const;
    expect((await gateway.query(query, options)).body).toEqual({ data: { echo: 'é & +' } });
  });

  test('a mutation by GET is refused', async () => {
    const mutation = 'mutation { write(id: 9, text: "x") { id } }';
    const { status, headers } = await gateway.query(mutation, { method: 'GET' });
    expect([status, headers.allow]).toEqual([405, 'POST']);
    expect(gateway.notes.texts.has('9')).toBe(false);
  });

  test.each(['PUT', 'DELETE', 'HEAD'])('%s is refused', async (method) => {
    const { status, headers } = await send({ method });
    expect([status, headers.allow]).toEqual([405, 'GET, POST, OPTIONS']);
  });

  test('another path is a 404', async () => {
    const { status, errors } = await gateway.post('/graphqlx', { query: NOTE });
    expect([status, errors[0].message]).toEqual([404, 'Nothing is served at /graphqlx.']);
  });

  test('a configured path is the only one', async () => {
    const { post } = await serveNotes({ supergraph: { path: '/api' } });
    const results = await Promise.all(
      ['/api', '/', '/graphql'].map((p) => post(p, { query: NOTE })),
    );
    expect(results.map(({ status }) => status)).toEqual([200, 404, 404]);
  });
});

describe('media types', () => {
  const GRAPHQL = 'application/graphql-response+json';

  test.each([
    ['*/*', 'application/json', 200],
    [`${GRAPHQL},application/json;q=0.9`, GRAPHQL, 400],
    [`${GRAPHQL};q=0.5, application/json`, 'application/json', 200],
    [`application/json;q=0, ${GRAPHQL};q=0.1, */*`, GRAPHQL, 400],
    ['multipart/mixed;deferSpec=20220824, Application/JSON', 'application/json', 200],
    ['text/csv', 'application/json', 406],
  ])('an invalid query that accepts %s gets %s and %i', async (accept, type, expected) => {
    const { status, headers, body } = await gateway.query('{ nope }', { headers: { accept } });
    expect([status, headers['content-type']]).toEqual([expected, `${type}; charset=utf-8`]);
    expect(Object.keys(body)).toEqual(['errors']);
    expect(headers['cache-control']).toBe('no-store');
  });

  test.each([
    { 'content-type': 'text/plain' },
    { 'content-type': 'application/x-www-form-urlencoded' },
    { 'content-type': 'application/json', 'content-encoding': 'zstd' },
  ])('a POST with %o is a 415', async (headers) => {
    const body = JSON.stringify({ query: NOTE });
    expect((await send({ method: 'POST', headers, body })).status).toBe(415);
  });
});

test.each([
  ['', 'The request body is empty.'],
  ['{"query": "secret', 'The request body is not valid JSON at position 17.'],
  ['"text"', 'Expected a JSON object such as {"query": "..."}.'],
  ['{}', 'The request has no "query".'],
  ['{"query": 1}', '"query" must be a string.'],
  ['{"query": "{a}", "variables": "{}"}', '"variables" must be an object.'],
  ['[{"query": "{a}"}]', 'Batching is not enabled: send one operation, or set "batching.enabled".'],
])('the body %s is a 400 that names the fault', async (body, message) => {
  const headers = { 'content-type': 'application/json' };
  const { status, errors } = await send({ method: 'POST', headers, body });
  expect([status, errors[0].message]).toEqual([400, message]);
});

describe('the landing page', () => {
  test('tells a browser how to query', async () => {
    const { status, headers, body } = await gateway.get('/', { accept: 'text/html,*/*;q=0.8' });
    expect([status, headers['content-type']]).toEqual([200, 'text/html; charset=utf-8']);
    expect(body).toContain(`curl '${gateway.url}'`);
  });

  test('holds no markup from the request', async () => {
    const { socket, until } = await rawSocket(gateway.url);
    socket.write("GET / HTTP/1.1\r\nhost: a'<img src=x>\r\naccept: text/html\r\n\r\n");
    expect(await until(/<\/html>/)).toContain("curl 'http://aimgsrcx/'");
  });
});

describe('ETag', () => {
  const get = (query: string, headers = {}) => gateway.query(query, { method: 'GET', headers });

  test('gives a 304 until the answer changes', async () => {
    const query = '{ note(id: 2) { text } }';
    const { etag } = (await get(query)).headers;
    for (const given of [etag, `"other", W/${etag.replace('W/', '')}`, '*']) {
      const { status, headers, body } = await get(query, { 'if-none-match': given });
      expect([status, body, headers.etag]).toEqual([304, '', etag]);
      expect(headers['cache-control']).toMatch(/^max-age=\d+,public$/);
    }

    gateway.notes.texts.set('2', 'Changed');
    await gateway.purge(PURGE_ALL);
    const { status, headers, data } = await get(query, { 'if-none-match': etag });
    expect([status, data.note.text]).toEqual([200, 'Changed']);
    expect(headers.etag).not.toBe(etag);
  });

  test('is not for a POST, or for what may not be stored', async () => {
    const headers = { 'if-none-match': '*' };
    const posted = await gateway.query(NOTE, { headers });
    gateway.notes.interceptOnce((reply) => (reply.headers['cache-control'] = 'no-store'));
    const unstorable = await get('{ note(id: 3) { text } }', headers);
    for (const result of [posted, unstorable]) {
      expect([result.status, result.headers.etag]).toEqual([200, undefined]);
    }
  });

  test('varies by accept when the type is not plain JSON', async () => {
    const { headers } = await get(NOTE, { accept: 'application/graphql-response+json' });
    expect(headers.vary).toMatch(/\baccept$/);
  });
});

describe('x-request-id', () => {
  test('is the client’s, in the response and at the subgraph', async () => {
    const headers = { 'x-request-id': 'abc-1' };
    const result = await gateway.query('{ note(id: 4) { text } }', { headers });
    expect(result.headers['x-request-id']).toBe('abc-1');
    expect(gateway.notes.calls.at(-1).headers['x-request-id']).toBe('abc-1');
  });

  test('is new on every route when it is absent or unfit', async () => {
    const results = await Promise.all([
      gateway.query(NOTE, { headers: { 'x-request-id': 'x'.repeat(201) } }),
      gateway.query('{'),
      gateway.get('/health'),
      gateway.get('/missing'),
      gateway.purge(PURGE_ALL, 'wrong'),
    ]);
    const ids = results.map(({ headers }) => headers['x-request-id']);
    expect(new Set(ids.filter((id) => /^[\da-f-]{36}$/.test(id))).size).toBe(5);
  });
});

test('connections and exchanges are reported, with their bytes', async () => {
  const { url, events, notes } = await serveNotes();
  const seen = [];
  for (const name of ['connection', 'exchangeStart', 'exchangeEnd'] as const) {
    events.on(name, (event) => seen.push(event));
  }
  const { socket, until } = await rawSocket(url);
  const request = rawPost(JSON.stringify({ query: NOTE }));
  socket.write(request);
  const response = await until(/Note 1/);

  const gate = notes.hold();
  socket.write(request);
  await gate.reached;
  socket.destroy();
  await vi.waitFor(() => expect(seen).toHaveLength(6), 20_000);
  gate.release();

  expect(seen.filter((event) => 'change' in event)).toEqual([{ change: 1 }, { change: -1 }]);
  expect(seen.filter((event) => 'status' in event)).toMatchObject([
    { route: 'graphql', status: 200, bytesIn: request.length, bytesOut: response.length },
    { route: 'graphql', status: 499, bytesIn: request.length, bytesOut: 0 },
  ]);
  expect(seen[2].exchange).toBe(seen[1].exchange);
});
