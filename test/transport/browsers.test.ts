import { beforeAll, describe, expect, test } from 'vitest';
import { readResult } from '../support/gatewayClient.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { cached, NOTE, serveNotes, type NotesGateway } from './notes.js';

const APP = 'https://app.test';
const SEARCH = `/?query=${encodeURIComponent(NOTE)}`;

let gateway: NotesGateway;
beforeAll(async () => {
  gateway = await serveNotes({
    cors: {
      allow_credentials: true,
      expose_headers: ['x-request-id'],
      max_age: '10m',
      policies: [{ origins: [APP], match_origins: ['^https://[a-z]+\\.preview\\.test$'] }],
    },
  });
});

async function preflight(url: string, origin: string) {
  const headers = {
    origin,
    'access-control-request-method': 'POST',
    'access-control-request-headers': 'content-type,x-tenant',
  };
  return readResult(await fetch(url, { method: 'OPTIONS', headers }));
}

describe('CORS', () => {
  test.each([APP, 'https://one.preview.test'])('lets %s through its preflight', async (origin) => {
    expect(await preflight(gateway.url, origin)).toMatchObject({
      status: 204,
      headers: {
        'access-control-allow-origin': origin,
        'access-control-allow-credentials': 'true',
        'access-control-allow-methods': expect.stringContaining('POST'),
        'access-control-allow-headers': 'content-type,x-tenant',
        'access-control-max-age': '600',
      },
    });
  });

  test.each([NOTE, '{'])('lets the page read the response to %s', async (query) => {
    expect((await gateway.query(query, { headers: { origin: APP } })).headers).toMatchObject({
      'access-control-allow-origin': APP,
      'access-control-expose-headers': 'x-request-id',
      vary: 'origin',
    });
  });

  test.each(['https://app.test.other.test', 'null'])('grants %s nothing', async (origin) => {
    const results = [
      await preflight(gateway.url, origin),
      await gateway.query(NOTE, { headers: { origin } }),
    ];
    const names = results.flatMap(({ headers }) => Object.keys(headers));
    expect(names.filter((name) => name.startsWith('access-control'))).toEqual([]);
  });

  test('can admit any origin, and keeps the subgraph’s Vary', async () => {
    const { url, query, notes } = await serveNotes({
      ...cached(),
      cors: { allow_any_origin: true, allow_headers: ['content-type'] },
      headers: { all: { request: [{ propagate: { named: 'x-tenant' } }] } },
    });
    notes.intercept((reply) => (reply.headers.vary = 'X-Tenant'));
    const { headers } = await query(NOTE, { headers: { origin: APP, 'x-tenant': 'a' } });
    expect(headers).toMatchObject({ 'access-control-allow-origin': '*', vary: 'x-tenant, origin' });
    expect((await preflight(url, APP)).headers['access-control-allow-headers']).toBe(
      'content-type',
    );
  });
});

describe('CSRF', () => {
  test.each([{}, { 'content-type': 'Text/Plain; charset=utf-8' }])(
    'refuses a GET that needs no preflight (%o)',
    async (headers) => {
      const { status, errors } = await gateway.get(SEARCH, headers);
      expect([status, errors[0].extensions.code]).toEqual([400, 'CSRF_ERROR']);
      expect(errors[0].message).toContain('"apollo-require-preflight"');
    },
  );

  test.each([
    { 'content-type': 'application/json' },
    { 'apollo-require-preflight': 'true' },
    { 'x-apollo-operation-name': 'A' },
  ])('admits one with %o', async (headers) => {
    expect((await gateway.get(SEARCH, headers)).data).toEqual({ note: { text: 'Note 1' } });
  });

  test('takes other headers in their place', async () => {
    const { get } = await serveNotes({ csrf: { required_headers: ['X-App'] } });
    expect((await get(SEARCH, { 'x-app': '1' })).status).toBe(200);
    expect((await get(SEARCH, { 'apollo-require-preflight': '1' })).status).toBe(400);
  });
});

test('a webhook’s cookies reach the client on answers and refusals, none of them storable', async () => {
  const cookies = ['a=1; HttpOnly', 'b=2; Expires=Wed, 01 Jan 2031 00:00:00 GMT'];
  const hook = await startHttpServer((_, response) => {
    response.writeHead(200, { 'set-cookie': cookies }).end('{"x-hasura-role":"user"}');
  });
  const { url } = await serveNotes({ ...cached(), authentication: { webhook: { url: hook.url } } });

  for (const path of [SEARCH, SEARCH, SEARCH, '/?query={']) {
    const { headers } = await fetch(new URL(path, url), {
      headers: { 'apollo-require-preflight': '1' },
    });
    expect(headers.getSetCookie()).toEqual(cookies);
    expect([headers.get('cache-control'), headers.get('etag')]).toEqual(['no-store', null]);
  }
});
