import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { createServer as createNetServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { toConnectionSettings } from '../../gateway/config/sections/connection.js';
import { TextClient } from '../../gateway/connections/TextClient.js';
import { ME, startAccounts, startAccountsSubgraph } from '../access/startAccounts.js';
import { startIssuer } from '../access/startIssuer.js';
import { ADMIN, startActions } from '../actions/startActions.js';
import { reach } from '../subgraph/upstreams.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { certify } from '../transport/certificates.js';
import { listen } from './servers.js';
import { startProxy } from './startProxy.js';

const BASIC = `Basic ${btoa('me:p@ss')}`;
const withPassword = (url: string) => url.replace('//', '//me:p%40ss@');

afterEach(() => void vi.unstubAllEnvs());

function get(url: string, keys: Parameters<typeof toConnectionSettings>[0] = {}, ca?: string) {
  const connection = toConnectionSettings(keys, ca === undefined ? undefined : { ca });
  const client = new TextClient({ connection, isOutside: true });
  stopAfterTest(() => client.destroy());
  return client.send(url, { method: 'GET', headers: {}, timeoutMs: 5000, maxReplyBytes: 1000 });
}

function serverTls(name?: string) {
  const { ca, caFile, supergraph: own } = certify(name);
  return { ca, caFile, options: { cert: own.certificate + own.certificate_chain, key: own.key } };
}

describe('a password in the URL', () => {
  test('of a JWKS is sent, unless a header is configured', async () => {
    const issuer = await startIssuer();
    const url = withPassword(issuer.url);
    const headers = [{ name: 'Authorization', value: 'Key 1' }];
    await startAccounts({ authentication: issuer.authentication({ url }) });
    await startAccounts({ authentication: issuer.authentication({ url, headers }) });

    expect(issuer.requests).toMatchObject([{ authorization: BASIC }, { authorization: 'Key 1' }]);
  });

  test.each([
    ['GET', [undefined, 'Bearer 1']],
    ['POST', [BASIC, BASIC]],
  ])("of a %s webhook is sent only if it cannot pass for the caller's", async (mode, expected) => {
    const seen: unknown[] = [];
    const { url } = await startHttpServer((request, response) => {
      seen.push(request.headers.authorization);
      response.end('{}');
    });
    const webhook = { url: withPassword(url), mode };
    const { gateway } = await startAccounts({ authentication: { webhook } });
    await gateway.query(ME);
    await gateway.query(ME, { headers: { authorization: 'Bearer 1' } });

    expect(seen).toEqual(expected);
    expect(JSON.stringify(gateway.logs).includes('password are not sent')).toBe(mode === 'GET');
  });

  test('of a handler is sent', async () => {
    const { url } = await startHttpServer(({ headers }, response) =>
      response.end(JSON.stringify(headers.authorization)),
    );
    const gateway = await startActions({
      sdl: 'type Query { seen: String }',
      handlers: { seen: { url: withPassword(url) } },
    });

    expect((await gateway.query('{ seen }', ADMIN)).body).toEqual({ data: { seen: BASIC } });
  });
});

describe.each([
  ['HTTP/1.1', http.createServer, {}],
  [
    'HTTP/2',
    http2.createServer as unknown as typeof http.createServer,
    { experimental_http2: 'http2only' } as const,
  ],
])('a reply over %s', (_, createServer, keys) => {
  async function answeredWith(headers: http.OutgoingHttpHeaders, body: string | Buffer) {
    const server = createServer((_, response) => response.writeHead(401, headers).end(body));
    return get((await listen(server, 'http')).url, keys);
  }

  test('may have 200 headers of 40 KB in all', async () => {
    const lines = Array.from({ length: 200 }, (_, index) => [`x-${index}`, 'a'.repeat(200)]);
    const headers = Object.fromEntries(lines);

    expect(await answeredWith(headers, 'ok')).toMatchObject({ text: 'ok', headers });
  });

  test.each([
    ['gzip', gzipSync('ok'), 'ok'],
    ['gzip', '', ''],
    ['utf-8', 'ok', 'ok'],
    ['gzip', gzipSync('a'.repeat(1001)), undefined],
    ['identity', 'a'.repeat(1001), undefined],
  ])('keeps its status, and in %s is read up to the limit', async (encoding, body, text) => {
    const reply = await answeredWith({ 'content-encoding': encoding }, body);

    expect([reply.status, reply.text]).toEqual([401, text]);
  });
});

describe('with a proxy in the environment', () => {
  test.each([
    ['', 1],
    ['1', 2],
  ])('and NODE_USE_ENV_PROXY=%j, the binary proxies %i services', async (value, count) => {
    const { options, caFile } = serverTls();
    const proxy = await startProxy({ password: 'open', tls: options });
    const [issuer, accounts] = [await startIssuer(), await startAccountsSubgraph()];
    const url = issuer.url.replace('127.0.0.1', 'localhost');
    const gateway = await spawnLarder({
      subgraphs: [accounts],
      config: { authentication: issuer.authentication({ url }) },
      env: {
        http_proxy: proxy.url,
        no_proxy: '',
        NODE_USE_ENV_PROXY: value,
        NODE_EXTRA_CA_CERTS: caFile,
      },
    });
    const { body } = await gateway.query('{ motto }', await issuer.as({ sub: 'ada' }));

    expect(body).toEqual({ data: { motto: 'Keep cool' } });
    expect(new Set(proxy.asked)).toEqual(
      new Set([`GET ${url}`, `POST ${accounts.url}`].slice(0, count)),
    );
    expect(issuer.requests).toMatchObject([{ host: new URL(url).host }]);
  });

  function use(proxyUrl: string) {
    for (const name of ['http_proxy', 'https_proxy']) vi.stubEnv(name, proxyUrl);
    vi.stubEnv('no_proxy', '');
  }

  test.each([
    ['disable', '1.1'],
    ['enable', '2.0'],
  ] as const)('HTTPS is tunnelled, and its certificate checked (%s)', async (mode, version) => {
    const proxy = await startProxy({ password: 'open' });
    use(proxy.url);
    const { options, ca } = serverTls();
    const server = http2.createSecureServer({ ...options, allowHTTP1: true }, (request, response) =>
      response.end(`${request.httpVersion} ${request.headers['proxy-authorization']}`),
    );
    const { url } = await listen(server, 'https');
    const keys = { experimental_http2: mode };

    expect((await get(url, keys, ca)).text).toBe(`${version} undefined`);
    expect(proxy.asked).toEqual([`CONNECT ${new URL(url).host}`]);
    await expect(get(url.replace('127.0.0.1', 'localhost'), keys, ca)).rejects.toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
    use(proxy.url.replace('open', 'wrong'));
    await expect(get(url, keys, ca)).rejects.toMatchObject({ code: 'PROXY_STATUS_407' });
  });

  test("a client's Proxy-Authorization never reaches it, and its refusal is no denial", async () => {
    const proxy = await startProxy({ password: 'open' });
    const { url } = await startHttpServer((_, response) => response.end('{}'));
    vi.stubEnv('NODE_USE_ENV_PROXY', '1');
    async function statusWith(proxyUrl: string, password: string) {
      use(proxyUrl);
      const { gateway } = await startAccounts({ authentication: { webhook: { url } } });
      const headers = { 'proxy-authorization': `Basic ${btoa(`proxy:${password}`)}` };
      const { status } = await gateway.query('{ __typename }', { headers });
      return [status, JSON.stringify(gateway.logs).includes('the proxy answered 407')];
    }

    expect(await statusWith(proxy.url, 'wrong')).toEqual([200, false]);
    expect(await statusWith(new URL(proxy.url).origin, 'open')).toEqual([500, true]);
  });

  test.each(['http', 'https'])('that is down, the error of an %s call names it', async (scheme) => {
    const proxy = await startHttpServer(() => undefined);
    await proxy.stop();
    use(proxy.url);

    await expect(get(`${scheme}://127.0.0.1:${proxy.port}`)).rejects.toMatchObject({
      code: 'PROXY_ECONNREFUSED',
    });
  });

  test('that hangs, closing does not wait for the tunnel of a call that has timed out', async () => {
    const { url, sockets } = await listen(createNetServer(), 'http');
    use(url);
    const client = new TextClient({ isOutside: true });
    const request = { headers: {}, timeoutMs: 100, maxReplyBytes: 1 };
    await expect(client.send(url.replace('http', 'https'), request)).rejects.toThrow('timed out');
    await expect.poll(() => sockets).toHaveLength(1);
    sockets[0]!.resume();
    await client.close();

    expect(sockets[0]!.readableEnded).toBe(false);
  });

  test.each(['http', 'https'] as const)('a WebSocket over %s is tunnelled', async (scheme) => {
    const proxy = await startProxy();
    use(proxy.url);
    vi.stubEnv('NODE_USE_ENV_PROXY', '1');
    const { options, ca } = serverTls();
    const server = scheme === 'http' ? http.createServer() : https.createServer(options);
    new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
      socket.once('message', () => {
        socket.send('{"type":"connection_ack"}');
        const next = { type: 'next', id: '1', payload: { data: { tick: headers.host } } };
        socket.once('message', () => socket.send(JSON.stringify(next)));
      });
    });
    const { url } = await listen(server, scheme);
    const { subscribe } = reach(url, {
      tls: { subgraph: { all: { certificate_authorities: ca } } },
      subscription: { enabled: true, mode: { passthrough: { all: {} } } },
    });

    expect(await subscribe().ticks(1)).toEqual([new URL(url).host]);
    expect(proxy.asked).toEqual([`CONNECT ${new URL(url).host}`]);
  });
});
