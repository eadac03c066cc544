import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { startHttpServer } from '../support/startHttpServer.js';
import { ADMIN_SECRET, AS_ADMIN, ME, refusal, session, startAccounts } from './startAccounts.js';
import { startIssuer } from './startIssuer.js';

interface Reply {
  status?: number;
  headers?: OutgoingHttpHeaders;
  body?: object | string;
  hangs?: boolean;
}

const ADA = { me: { id: 'ada', role: 'user' } };
const FAILED = refusal('unexpected', 'The authentication webhook failed.');

async function start(reply: Reply, webhook: object = {}, { authentication = {}, ...config } = {}) {
  const calls: { method?: string; headers: IncomingHttpHeaders; body: string }[] = [];
  const server = await startHttpServer(async (request, response) => {
    calls.push({ method: request.method, headers: request.headers, body: await text(request) });
    if (hook.reply.hangs) return;
    const { status = 200, headers, body = {} } = hook.reply;
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  const hook = { calls, reply, stop: server.stop };
  const started = await startAccounts({
    authentication: { webhook: { url: `${server.url}/hook`, ...webhook }, ...authentication },
    ...config,
  });
  return { hook, ...started };
}

afterEach(() => void vi.useRealTimers());

describe('the webhook', () => {
  it('denies with a 401 whose body is broken', async () => {
    const { gateway } = await start({ status: 401, headers: { 'content-encoding': 'gzip' } });

    expect((await gateway.query(ME)).status).toBe(401);
  });

  it("gets the client's headers by GET, less those that describe the request", async () => {
    const { hook, gateway } = await start({
      body: { 'X-Hasura-User-Id': 'ada', 'X-Hasura-Role': 'user' },
    });
    const passed = {
      authorization: 'Key 1',
      cookie: 'a=1',
      'x-custom': 'yes',
      'x-request-id': 'r1',
    };
    const withheld = {
      'user-agent': 'app',
      referer: 'http://app/',
      dnt: '1',
      'accept-language': 'en',
    };
    const { data } = await gateway.query(ME, { headers: { ...passed, ...withheld } });

    expect(data).toEqual(ADA);
    expect(hook.calls).toEqual([
      { method: 'GET', body: '', headers: expect.objectContaining(passed) },
    ]);
    for (const name of [...Object.keys(withheld), 'content-type', 'accept', 'accept-encoding']) {
      expect(hook.calls[0]!.headers).not.toHaveProperty(name);
    }
  });

  it.each(['POST', 'GET'] as const)(
    'in POST mode gets the headers and operation of a %s',
    async (method) => {
      const { hook, gateway } = await start({ body: session('ada') }, { mode: 'POST' });
      const request = {
        query: 'query Me($all: Boolean!) { me @include(if: $all) { id role } }',
        variables: { all: true },
        operationName: 'Me',
      };
      const { query, ...rest } = request;
      const headers = { authorization: 'Key 1' };
      expect((await gateway.query(query, { ...rest, method, headers })).data).toEqual(ADA);
      expect(JSON.parse(hook.calls[0]!.body)).toEqual({
        headers: expect.objectContaining(headers),
        request,
      });
    },
  );

  it('in POST mode is shown the text of a persisted query', async () => {
    const { hook, gateway } = await start({ body: session('ada') }, { mode: 'POST' });
    const sha256Hash = createHash('sha256').update(ME).digest('hex');
    const extensions = { persistedQuery: { version: 1, sha256Hash } };
    await gateway.query(ME, { extensions });
    expect((await gateway.query(undefined, { extensions })).data).toEqual(ADA);
    expect(hook.calls.map(({ body }) => JSON.parse(body).request.query)).toEqual([ME, ME]);
  });

  it('is asked once for a batch, and shown all of it', async () => {
    const batching = { enabled: true, mode: 'batch_http_link' };
    const { hook, gateway } = await start({ body: session('ada') }, { mode: 'POST' }, { batching });
    const batch = [{ query: ME }, { query: '{ motto }' }];
    await gateway.post(gateway.url, batch);
    expect(hook.calls.map(({ body }) => JSON.parse(body).request)).toEqual([batch]);
  });

  it.each<[string, Reply, number, object]>([
    [
      '401',
      { status: 401 },
      401,
      refusal('access-denied', 'The authentication webhook refused this request.'),
    ],
    ['403', { status: 403, body: session('ada') }, 500, FAILED],
    ['204', { status: 204 }, 500, FAILED],
    ['a redirect', { status: 302, headers: { location: '/hook' } }, 500, FAILED],
    ['text', { body: 'welcome' }, 500, FAILED],
    ['a list', { body: [] }, 500, FAILED],
    ['a flood', { body: { ...session('ada'), pad: 'x'.repeat(200_000) } }, 500, FAILED],
  ])('keeps a caller from the cache by answering %s', async (_, reply, status, body) => {
    const { hook, gateway } = await start({ body: session('ada') });
    for (let i = 0; i < 3; i++) await gateway.query(ME);
    hook.reply = reply;
    expect(await gateway.query(ME)).toMatchObject({ status, body, data: undefined });
    expect(hook.calls).toHaveLength(4);
  });

  it('lets nobody in while it is silent or down', async () => {
    const { hook, gateway, accounts } = await start({ hangs: true }, { timeout: '50ms' });
    expect(await gateway.query(ME)).toMatchObject({ status: 500, body: FAILED });
    await hook.stop();
    expect(await gateway.query(ME)).toMatchObject({ status: 500, body: FAILED });
    expect(accounts.calls).toEqual([]);
  });

  it('sets cookies on the client, in a response that nothing may keep', async () => {
    const cookies = ['id=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'theme=dark'];
    const body = { ...session('ada'), 'Cache-Control': 'max-age=60' };
    const { hook, gateway } = await start({ body, headers: { 'set-cookie': cookies } });
    for (const query of [ME, ME, ME, '{ nonsense }']) {
      const response = await fetch(gateway.url, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ query }),
      });
      await response.text();
      expect(response.headers.getSetCookie()).toEqual(cookies);
      expect(response.headers.get('cache-control')).toBe('no-store');
    }
    expect(hook.calls).toHaveLength(4);

    hook.reply = { body };
    expect((await gateway.query(ME)).headers).not.toHaveProperty('set-cookie');
  });

  it('is not asked about a caller with a JWT', async () => {
    const issuer = await startIssuer();
    const config = { authentication: issuer.authentication() };
    const { hook, gateway } = await start({ status: 401 }, {}, config);
    expect((await gateway.query(ME, await issuer.as(session('ada')))).data).toEqual(ADA);
    expect(hook.calls).toEqual([]);
    expect((await gateway.query(ME)).status).toBe(401);
  });
});

describe("the webhook's answer", () => {
  const startMs = Date.parse('2040-01-01T00:00:00Z');

  it.each([{ 'Cache-Control': 'max-age=60' }, { Expires: 'Sun, 01 Jan 2040 00:01:00 GMT' }])(
    'is reused until the end of %o',
    async (lifetime) => {
      vi.setSystemTime(startMs);
      const { hook, gateway } = await start({ body: { ...session('ada'), ...lifetime } });
      await gateway.query(ME, { headers: { 'x-request-id': 'one' } });
      hook.reply = { status: 401 };
      vi.setSystemTime(startMs + 59_999);
      expect((await gateway.query(ME, { headers: { 'x-request-id': 'two' } })).data).toEqual(ADA);
      vi.setSystemTime(startMs + 60_000);
      expect((await gateway.query(ME)).status).toBe(401);
    },
  );

  it.each([{}, { 'Cache-Control': 'max-age=60, no-store' }, { Expires: 'soon' }])(
    'is not reused with %o',
    async (lifetime) => {
      const { hook, gateway } = await start({ body: { ...session('ada'), ...lifetime } });
      await gateway.query(ME);
      await gateway.query(ME);
      expect(hook.calls).toHaveLength(2);
    },
  );

  it('is reused for an identical call only', async () => {
    const body = { ...session('ada'), 'Cache-Control': 'max-age=60' };
    const { hook, gateway } = await start({ body }, { mode: 'POST' });
    const headers = { 'x-api-key': 'ada' };
    await gateway.query(ME, { headers });
    hook.reply = { status: 401 };
    expect((await gateway.query(ME, { headers })).status).toBe(200);
    expect((await gateway.query(ME, { headers: { 'x-api-key': 'bob' } })).status).toBe(401);
    expect((await gateway.query('{ motto }', { headers })).status).toBe(401);
  });

  it('gives a visitor the unauthorized role, which require_authentication refuses', async () => {
    const authentication = { unauthorized_role: 'guest' };
    const open = await start({ body: {} }, {}, { authentication });
    expect((await open.gateway.query(ME)).data).toEqual({ me: { id: null, role: 'guest' } });

    const config = { authentication, authorization: { require_authentication: true } };
    const { hook, gateway } = await start({ body: { 'x-hasura-role': 'guest' } }, {}, config);
    expect((await gateway.query(ME)).status).toBe(401);
    hook.reply = { body: session('ada') };
    expect((await gateway.query(ME)).data).toEqual(ADA);
  });
});

describe('the admin secret', () => {
  const config = { authentication: { admin_secret: ADMIN_SECRET } };

  it('gives the role admin without a call to the webhook', async () => {
    const { hook, gateway } = await start({ status: 401 }, {}, config);
    expect((await gateway.query(ME, AS_ADMIN)).data).toEqual({ me: { id: null, role: 'admin' } });
    expect(hook.calls).toEqual([]);
  });

  it.each(['wrong', '', `${ADMIN_SECRET}x`])(
    'is not "%s", and nothing else is tried',
    async (secret) => {
      const { hook, gateway } = await start({ body: session('ada') }, {}, config);
      const { status, body } = await gateway.query(ME, {
        headers: { 'x-hasura-admin-secret': secret },
      });
      expect([status, body, hook.calls]).toEqual([
        401,
        refusal('access-denied', 'The x-hasura-admin-secret header is wrong.'),
        [],
      ]);
    },
  );

  it('means nothing where none is configured', async () => {
    const { gateway } = await startAccounts();
    expect((await gateway.query(ME, AS_ADMIN)).data).toEqual({ me: { id: null, role: null } });
  });
});
