import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { buffer } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { errorOf } from '../config/read.js';
import { listen } from '../connections/servers.js';
import type { RouterConfig } from '../support/endpoints.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { withFederationLink } from '../support/startSubgraph.js';
import { certify } from '../transport/certificates.js';
import { CACHE_ON, repeat } from './shop.js';
import { reach } from './upstreams.js';

const SDL = withFederationLink('type Query { seen: String }');
const DECODERS = { gzip: gunzipSync, deflate: inflateSync, br: brotliDecompressSync };

/** A subgraph whose one field tells how the call arrived. */
async function answer(
  request: http.IncomingMessage | http2.Http2ServerRequest,
  response: http.ServerResponse | http2.Http2ServerResponse,
) {
  const encoding = request.headers['content-encoding'] as keyof typeof DECODERS | undefined;
  const body = await buffer(request);
  const { query } = JSON.parse(String(encoding ? DECODERS[encoding](body) : body));
  const seen = [request.httpVersion, request.url, encoding].filter(Boolean).join(' ');
  const data = query.includes('_service') ? { _service: { sdl: SDL } } : { seen };
  response.setHeader('cache-control', 'max-age=60');
  response.setHeader('set-cookie', ['a=1', 'b=2']);
  response.end(JSON.stringify({ data }));
}

/** The options of a server that wants a client certificate, and the settings that satisfy it. */
function mutualTls() {
  const [own, client] = [certify(), certify()];
  const chainOf = ({ supergraph }: typeof own) =>
    supergraph.certificate + supergraph.certificate_chain;
  return {
    options: { cert: chainOf(own), key: own.supergraph.key, ca: client.ca, requestCert: true },
    trust: { certificate_authorities: own.ca },
    identity: {
      client_authentication: { certificate_chain: chainOf(client), key: client.supergraph.key },
    },
  };
}

const gatewayTo = (url: string, config: RouterConfig) =>
  startGateway({ subgraphs: [{ name: 'a', url, sdl: SDL }], config: { ...CACHE_ON, ...config } });

async function seenBy(url: string, config: RouterConfig = {}) {
  const gateway = await gatewayTo(url, config);
  const answers = await repeat(() => gateway.query('{ seen }'));
  return answers.at(-1)!.data?.seen ?? answers.at(-1)!.errors[0].message;
}

const shaping = (all: object) => ({ traffic_shaping: { all } });

test('TLS needs the authority and the client certificate, and ALPN chooses the version', async () => {
  const { options, trust, identity } = mutualTls();
  const both = await listen(
    http2.createSecureServer({ ...options, allowHTTP1: true }, answer),
    'https',
  );
  const older = await listen(https.createServer(options, answer), 'https');
  const tls = { subgraph: { all: trust, subgraphs: { a: identity } } };
  const only = (experimental_http2: string) => ({ tls, ...shaping({ experimental_http2 }) });

  expect(await seenBy(both.url, { tls })).toBe('2.0 /graphql');
  expect(await seenBy(both.url, only('disable'))).toBe('1.1 /graphql');
  expect(await seenBy(older.url, { tls })).toBe('1.1 /graphql');
  expect(await seenBy(older.url, only('http2only'))).toContain('(HTTP2_NOT_OFFERED)');
  expect(await seenBy(both.url)).toMatch(/failed \(.*CERT/);
  for (const { url } of [both, older])
    expect(await seenBy(url, { tls: { subgraph: { all: trust } } })).toContain('failed');
});

test('over TLS, a query is sent again if a reused connection is closed, and not if a new one is', async () => {
  const { options, trust, identity } = mutualTls();
  let count = 0;
  const server = https.createServer(options, (request, response) =>
    [1, 3].includes(++count) ? response.destroy() : answer(request, response),
  );
  const { url } = await listen(server, 'https');
  const tls = { subgraph: { all: { ...trust, ...identity } } };
  const gateway = await gatewayTo(url, { tls, response_cache: { enabled: false } });

  const answers = await repeat(() => gateway.query('{ seen }'), 3);

  expect(answers.map(({ errors }) => errors !== undefined)).toEqual([true, false, false]);
  expect(count).toBe(4);
});

test.each([
  ['http', 'http2only', '2.0 /graphql'],
  ['unix', 'http2only', '2.0 /graphql'],
  ['unix', 'enable', '1.1 /graphql'],
] as const)('%s with %s', async (scheme, experimental_http2, expected) => {
  const isHttp1 = experimental_http2 === 'enable';
  const server = isHttp1 ? http.createServer(answer) : http2.createServer(answer);
  const { url } = await listen(server, scheme);
  const config = { override_subgraph_url: { a: url }, ...shaping({ experimental_http2 }) };

  expect(await seenBy('', config)).toBe(expected);
});

test.each([
  ['the settings of an upgrade', { 'http2-settings': 'x' }],
  [
    'too many headers',
    Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`x-${at}`, '1'])),
  ],
])('one client that sends %s opens no circuit for the others', async (_, headers) => {
  const { url } = await listen(http2.createServer(answer), 'http');
  const gateway = await gatewayTo(url, {
    ...shaping({
      experimental_http2: 'http2only',
      circuit_breaker: { enabled: true, min_calls: 1 },
    }),
    headers: { all: { request: [{ propagate: { matching: '.*' } }] } },
  });
  await gateway.query('{ seen }', { headers });
  expect((await gateway.query('{ seen }')).errors).toBeUndefined();
});

test.each(Object.keys(DECODERS))('requests are compressed with %s', async (compression) => {
  const { url } = await listen(http.createServer(answer), 'http');

  expect(await seenBy(url, shaping({ compression }))).toBe(`1.1 /graphql ${compression}`);
});

test("a subgraph's http_max_response_size replaces that of all", async () => {
  const { url } = await listen(http.createServer(answer), 'http');
  const all = { http_max_response_size: 10 };
  const subgraphs = { a: { http_max_response_size: '1KB' } };

  expect(await seenBy(url, { limits: { subgraph: { all } } })).toContain('larger than 10 bytes');
  expect(await seenBy(url, { limits: { subgraph: { all, subgraphs } } })).toBe('1.1 /graphql');
});

test.each(['unix', 'https'] as const)('a WebSocket goes over %s', async (scheme) => {
  const { options, trust, identity } = mutualTls();
  const server = scheme === 'unix' ? http.createServer() : https.createServer(options);
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    const tick = [request.url, (request.socket as TLSSocket).authorized ?? false];
    socket.once('message', () => {
      socket.send('{"type":"connection_ack"}');
      const next = { type: 'next', id: '1', payload: { data: { tick } } };
      socket.once('message', () => socket.send(JSON.stringify(next)));
    });
  });
  const { subscribe } = reach((await listen(server, scheme)).url, {
    tls: { subgraph: { all: { ...trust, ...identity } } },
    subscription: { enabled: true, mode: { passthrough: { all: { path: '/ws' } } } },
  });

  expect(await subscribe().ticks(1)).toEqual([['/ws', scheme === 'https']]);
});

test('broken PEM text is an error at load, which shows none of it', () => {
  const { trust, identity } = mutualTls();
  const ca = trust.certificate_authorities;
  const errorFor = (all: object) => errorOf({ tls: { subgraph: { all } } });
  const withKey = (key: string) =>
    errorFor({ client_authentication: { ...identity.client_authentication, key } });

  expect(errorFor({ certificate_authorities: './ca.pem' })).toContain('write ${file.PATH}');
  expect(errorFor({ certificate_authorities: ca + ca.slice(0, 200) })).toContain(
    'certificate_authorities: expected certificates as PEM text, each of them whole',
  );
  expect(withKey('hunter2')).toMatch(/key: expected a private key as PEM text(?!.*hunter2)/);
  expect(withKey(certify().supergraph.key)).toContain('not the key of the first certificate');
});

test.each(['unix', 'https'] as const)(
  'the binary introspects and calls a subgraph over %s, and stops with its connections open',
  async (scheme) => {
    const { options, trust, identity } = mutualTls();
    const server =
      scheme === 'unix' ? http.createServer(answer) : http2.createSecureServer(options, answer);
    const { url } = await listen(server, scheme);
    const larder = await spawnLarder({
      files: {
        'ca.pem': trust.certificate_authorities,
        'supergraph.yaml': { subgraphs: { a: { schema: { subgraph_url: url } } } },
      },
      config: {
        ...CACHE_ON,
        ...shaping({ retry: { attempts: 2 }, circuit_breaker: { enabled: true } }),
        tls: { subgraph: { all: { certificate_authorities: '${file.ca.pem}', ...identity } } },
        headers: { all: { response: [{ propagate: { named: 'set-cookie' } }] } },
      },
    });

    const answers = await repeat(() => larder.query('{ seen }'));

    const seen = `${scheme === 'unix' ? '1.1' : '2.0'} /graphql`;
    for (const { body } of answers) expect(body).toEqual({ data: { seen } });
    expect(answers.map(({ headers }) => 'set-cookie' in headers).lastIndexOf(true)).toBe(0);
    expect(await larder.stop()).toBe(0);
  },
);
