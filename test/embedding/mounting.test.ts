import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import express from 'express';
import Fastify from 'fastify';
import { describe, expect, test, vi } from 'vitest';
import { embedGateway } from '../support/embedGateway.js';
import { gatewayClient, readResult } from '../support/gatewayClient.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { cached } from '../transport/notes.js';
import { PRODUCT, startShop } from './shop.js';

const JAM = { product: { name: 'Jam', stock: 3 } };
const ALL = [{ kind: 'all' }];

async function listen(fastify) {
  stopAfterTest(() => fastify.close());
  return fastify.listen({ host: '127.0.0.1', port: 0 });
}

/** Each mounts a gateway whose path is /graphql, and gives the server's URL. */
const SERVERS = {
  'node:http': async ({ handler }) => (await startHttpServer(handler)).url,
  Express: async ({ handler }) => (await startHttpServer(express().use(handler))).url,
  'Express, after express.json()': async ({ handler }) =>
    (await startHttpServer(express().use(express.json(), handler))).url,
  Fastify: ({ handler }) => listen(Fastify({ forceCloseConnections: true }).all('/*', handler)),
  'Fastify, with the body left alone': ({ handler }) =>
    listen(
      Fastify({ forceCloseConnections: true }).register(async (scope) => {
        scope.removeAllContentTypeParsers();
        scope.addContentTypeParser('*', (_, __, done) => done(null));
        scope.all('/*', handler);
      }),
    ),
};

function post(query: string, init: RequestInit = {}) {
  const headers = { 'content-type': 'application/json' };
  const body = JSON.stringify({ query });
  return new Request('http://app.invalid/', { method: 'POST', headers, body, ...init });
}

test.for(Object.keys(SERVERS))('in %s, it serves, caches and purges', async (name) => {
  const { subgraphs, products } = await startShop();
  const config = { ...cached(), supergraph: { path: '/graphql' } };
  const { gateway } = await embedGateway({ subgraphs, config });
  const client = gatewayClient(`${await SERVERS[name](gateway)}/graphql`);

  expect((await client.query(PRODUCT)).data).toEqual(JAM);
  const hit = await client.query(PRODUCT, { method: 'GET' });
  expect([hit.data, hit.headers.etag]).toEqual([JAM, expect.any(String)]);
  expect(products.calls).toHaveLength(1);
  expect((await client.purge(ALL, 'wrong')).status).toBe(401);
  expect((await client.purge(ALL)).body).toEqual({ count: 2 });
  expect((await client.get('/health')).body).toEqual({ status: 'UP' });
  expect((await client.get('/other')).status).toBe(404);
});

test('Express can mount it on a path, and keeps its own routes and headers', async () => {
  const { gateway } = await embedGateway(await startShop());
  const app = express()
    .use((_, response, next) => (response.set('x-app', 'shop'), next()))
    .use('/api', gateway.handler)
    .get('/api/own', (_, response) => response.send('own'));
  const client = gatewayClient(`${(await startHttpServer(app)).url}/api`);
  const { data, headers } = await client.query(PRODUCT);
  expect([data, headers['x-app']]).toEqual([JAM, 'shop']);
  expect((await client.get('/api/own')).body).toBe('own');
});

test("Express middleware's async context, pause and Cache-Control all carry over", async () => {
  const users = new AsyncLocalStorage();
  const hooks = [{ onResponse: ({ result }) => void (result.extensions = users.getStore()) }];
  const { gateway } = await embedGateway({ ...(await startShop()), config: cached(), hooks });
  const app = express().use((request, response, next) => {
    request.pause();
    response.set('cache-control', 'private, no-store');
    users.run({ user: 'ann' }, next);
  }, gateway.handler);
  const { extensions, headers } = await gatewayClient((await startHttpServer(app)).url).query(
    PRODUCT,
  );
  expect([extensions, headers['cache-control']]).toEqual([{ user: 'ann' }, 'private, no-store']);
});

test('a body that Express has inflated is served', async () => {
  const { gateway } = await embedGateway(await startShop());
  const { url } = await startHttpServer(express().use(express.json(), gateway.handler));
  const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
  const body = gzipSync(JSON.stringify({ query: PRODUCT }));
  expect((await readResult(await fetch(url, { method: 'POST', headers, body }))).data).toEqual(JAM);
});

test('the console and the landing page link to the path that they are mounted on', async () => {
  const config = { ...cached(), console: { enabled: true } };
  const { gateway } = await embedGateway({ ...(await startShop()), config });
  const client = gatewayClient((await startHttpServer(express().use('/api', gateway.handler))).url);
  expect((await client.get('/api/console')).body).toContain('src="/api/console/app.js"');
  expect((await client.get('/api', { accept: 'text/html' })).body).toContain('href="/api/console"');
});

describe('fetch', () => {
  test('answers as the handler does, from the same cache', async () => {
    const { subgraphs, products } = await startShop();
    const { gateway, query } = await embedGateway({ subgraphs, config: cached() });
    await query(PRODUCT);
    const { status, data, headers } = await readResult(await gateway.fetch(post(PRODUCT)));
    expect([status, data, products.calls.length]).toEqual([200, JAM, 1]);
    expect(headers['cache-control']).toContain('max-age');
    expect((await gateway.fetch(post(PRODUCT, { body: '{' }))).status).toBe(400);
    expect((await gateway.fetch(new Request('http://app.invalid/other'))).status).toBe(404);
  });

  test('refuses a body over the limit', async () => {
    const config = { limits: { http_max_request_bytes: 10 } };
    const { gateway } = await embedGateway({ ...(await startShop()), config });
    expect((await gateway.fetch(post(PRODUCT))).status).toBe(413);
  });
});

describe('a client that leaves', () => {
  async function leaveDuring(operation: string) {
    const shop = await startShop();
    const embedded = await embedGateway({ subgraphs: shop.subgraphs, config: cached() });
    await embedded.query('{ product { name } }');
    const ended = vi.fn();
    const left = vi.fn();
    embedded.events.on('operation', ended);
    embedded.events.on('exchangeEnd', left);
    const gate = shop.products.hold();
    const client = new AbortController();
    const sent = fetch(embedded.url, { ...requestOf(operation), signal: client.signal });
    await gate.reached;
    client.abort();
    await sent.catch(() => undefined);
    await vi.waitFor(() => expect(left).toHaveBeenCalled(), 10_000);
    gate.release();
    await vi.waitFor(() => expect(ended).toHaveBeenCalled(), 10_000);
    return { ...shop, ...embedded };
  }
  const requestOf = (query: string) => ({
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query }),
  });

  test('has its query start no further fetch', async () => {
    const { depot } = await leaveDuring('{ echo(header: "a") product { stock } }');
    expect(depot.calls).toEqual([]);
  });

  test('has its mutation run to the end, and purge', async () => {
    const { depot, query } = await leaveDuring('mutation { rename(to: "Tea") { stock } }');
    expect(depot.calls).toHaveLength(1);
    expect((await query('{ product { name } }')).data.product.name).toBe('Tea');
  });
});

test('upgrade refuses a WebSocket, and serves an offer of h2c as plain HTTP', async () => {
  const { url } = await embedGateway(await startShop());
  async function offer(upgrade: string) {
    const headers = { connection: 'upgrade', upgrade, 'content-type': 'application/json' };
    const request = httpRequest(url, { method: 'POST', headers, agent: false });
    const [response] = await once(request.end(JSON.stringify({ query: PRODUCT })), 'response');
    return [response.statusCode, JSON.parse(await text(response)).data];
  }
  expect(await offer('websocket')).toEqual([501, undefined]);
  expect(await offer('h2c')).toEqual([200, JAM]);
});

test('a result that is a stream is sent part by part, each through onResponse', async () => {
  const hooks = [{ onResponse: ({ result }) => void (result.extensions = { seen: true }) }];
  const { gateway, url } = await embedGateway({ ...(await startShop()), hooks });
  let sendSecond;
  const second = new Promise((resolve) => (sendSecond = resolve));
  vi.spyOn(gateway.generation.responder, 'respond').mockReturnValue({
    body: '{"data":{},"hasNext":true}',
    hasErrors: false,
    freshness: undefined,
    subsequent: (async function* () {
      yield await second;
    })(),
  });
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query: PRODUCT }),
  });
  expect(response.headers.get('content-type')).toContain('multipart/mixed');
  let received = '';
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    received += chunk;
    if (received.includes('"hasNext":true')) sendSecond('{"hasNext":false}');
  }
  expect(received.match(/^\{.*\}/gm)).toEqual([
    '{"data":{},"hasNext":true,"extensions":{"seen":true}}',
    '{"hasNext":false,"extensions":{"seen":true}}',
  ]);
  expect(received).toMatch(/--graphql--\r\n$/);
});
