import { execFile } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { type ClientHttp2Session, connect, constants, type OutgoingHttpHeaders } from 'node:http2';
import { text } from 'node:stream/consumers';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { promisify } from 'node:util';
import { gunzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { parseSettings } from '../../gateway/config/parseSettings.js';
import type { RouterConfig } from '../support/endpoints.js';
import { freePort } from '../support/freePort.js';
import { startRedis } from '../support/redis.js';
import { runLarder, spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { ACCEPT } from '../support/streamClients.js';
import { certify } from './certificates.js';
import { cached, NOTE, serveNotes, startNotes } from './notes.js';
import { rawSocket } from './rawSocket.js';

const FIRST_NOTE = { data: { note: { text: 'Note 1' } } };
const SUBSCRIPTIONS = { subscription: { mode: { passthrough: { all: {} } } } };

let issued: ReturnType<typeof certify>;
beforeAll(() => void (issued = certify()));

const secure = (config?: RouterConfig) => ({ tls: { supergraph: issued.supergraph }, ...config });

async function openSession(url: string, ca = issued.ca) {
  const session = connect(url, { ca }).on('error', () => {});
  stopAfterTest(() => session.destroy());
  await once(session, 'connect');
  return session;
}

async function serve(config?: RouterConfig) {
  const gateway = await serveNotes(secure(config));
  return { ...gateway, session: await openSession(gateway.url) };
}

function begin(session: ClientHttp2Session, headers?: OutgoingHttpHeaders) {
  const all = { ':method': 'POST', 'content-type': 'application/json', ...headers };
  return session.request(all).on('error', () => {});
}

async function answerOf(stream: ReturnType<typeof begin>) {
  const [headers] = await once(stream, 'response');
  const body = await text(stream);
  const json = headers['content-type']?.includes('json') && body ? JSON.parse(body) : undefined;
  const code = json?.errors?.[0].extensions?.code;
  return { status: headers[':status'], headers, body: json ?? body, code };
}

function ask(session: ClientHttp2Session, query = NOTE, headers?: OutgoingHttpHeaders) {
  return answerOf(begin(session, headers).end(JSON.stringify({ query })));
}

async function curl(...args: string[]) {
  const all = ['-sS', '--noproxy', '*', '--cacert', issued.caFile, ...args];
  return (await promisify(execFile)('curl', all)).stdout;
}

const POST_NOTE = ['-H', 'content-type: application/json', '-d', JSON.stringify({ query: NOTE })];

describe('tls.supergraph', () => {
  test.each([
    ['certificate', './cert.pem', /certificate: expected a certificate as PEM text/],
    ['certificate_chain', '-----BEGIN CERTIFICATE-----\nAAAA', /certificate_chain: expected/],
    ['key', 'hunter2', /key: expected a private key(?!.*hunter2)/],
  ])('refuses a broken %s', (name, value, message) => {
    const supergraph = { ...issued.supergraph, [name]: value };
    expect(() => parseSettings({ tls: { supergraph } })).toThrow(message);
  });

  test('refuses the key of another certificate, in config validate', async () => {
    const supergraph = { ...issued.supergraph, key: certify().supergraph.key };
    const files = { 'router.yaml': { tls: { supergraph } } };
    const { code, stderr } = await runLarder(['config', 'validate', 'router.yaml'], { files });
    expect(code).toBe(1);
    expect(stderr).toMatch(/router.yaml:\d+.*tls.supergraph.key: this is not the key of/);
    expect(stderr).not.toContain('PRIVATE');
  });

  test('serves curl over both versions of HTTP, and leaves other ports plain', async () => {
    const health_check = { listen: `127.0.0.1:${await freePort()}` };
    const { url, urlOf } = await serve({ health_check });
    const version = ['-w', ' %{http_version}'];
    expect(await curl(...version, ...POST_NOTE, url)).toBe(`${JSON.stringify(FIRST_NOTE)} 2`);
    expect(await curl(...version, '--http1.1', ...POST_NOTE, url)).toMatch(/Note 1.* 1.1$/);
    const offer = ['-H', 'connection: upgrade', '-H', 'upgrade: h2c'];
    expect(await curl('--http1.1', ...offer, ...POST_NOTE, url)).toContain('Note 1');
    expect(await curl('-H', 'accept: text/html', url)).toContain(`curl '${url}'`);
    expect(urlOf('/health')).toBe(`http://${health_check.listen}/health`);
    expect(await curl(urlOf('/health')!)).toContain('UP');
  });

  test('carries WebSockets', async () => {
    const { url } = await serve(SUBSCRIPTIONS);
    const socket = new WebSocket(url, 'graphql-transport-ws', { ca: issued.ca });
    await once(socket, 'open');
    socket.send(JSON.stringify({ type: 'connection_init' }));
    await once(socket, 'message');
    socket.send(JSON.stringify({ id: '1', type: 'subscribe', payload: { query: NOTE } }));
    expect(JSON.parse(String((await once(socket, 'message'))[0])).payload).toEqual(FIRST_NOTE);
    socket.terminate();
  });

  test('is swapped by a reload, which keeps open connections', async () => {
    const { url, session, reload } = await serve();
    const renewed = certify();
    await reload({ config: { tls: { supergraph: renewed.supergraph } } });
    expect((await ask(session)).body).toEqual(FIRST_NOTE);
    const { socket } = await openSession(url, renewed.ca);
    expect((socket as TLSSocket).getPeerCertificate().fingerprint).toBe(
      new X509Certificate(renewed.supergraph.certificate).fingerprint,
    );
  });

  test('is turned on and off by a reload', async () => {
    const plain = { supergraph: { listen: `127.0.0.1:${await freePort()}` } };
    const { url, reload } = await serveNotes(plain);
    const { graphql } = await reload({ config: secure(plain) });
    expect(graphql).toBe(url.replace('http', 'https'));
    expect(await curl(...POST_NOTE, graphql)).toContain('Note 1');
    await reload({ config: plain });
    expect(await curl(...POST_NOTE, url)).toContain('Note 1');
  });

  test('works in the binary with workers, and with larder purge whatever the name', async () => {
    const [notes, redis] = [await startNotes(), await startRedis()];
    stopAfterTest(redis.stop);
    const { ca, supergraph } = certify('DNS:api.larder.test');
    const larder = await spawnLarder({
      subgraphs: [notes],
      args: ['--workers', '2'],
      files: { 'key.pem': supergraph.key },
      config: {
        ...cached({ redis: { urls: [redis.url] } }),
        supergraph: { listen: `127.0.0.1:${await freePort()}` },
        tls: { supergraph: { ...supergraph, key: '${file.key.pem}' } },
      },
    });
    notes.texts.set('1', 'long '.repeat(1000));
    const session = connect(larder.url, { ca, servername: 'api.larder.test' });
    for (let repeat = 0; repeat < 4; repeat++) {
      const stream = begin(session, { 'accept-encoding': 'gzip' });
      const body = Buffer.concat(await stream.end(JSON.stringify({ query: NOTE })).toArray());
      expect(String(gunzipSync(body))).toContain(notes.texts.get('1'));
    }
    expect(notes.calls).toHaveLength(1);
    const purge = await runLarder(['purge', 'all'], { cwd: larder.folder });
    expect(purge).toMatchObject({ code: 0, stdout: '{"count":1}\n' });
    expect(await larder.stop()).toBe(0);
  }, 120_000);
});

describe('server.http', () => {
  test('closes a socket that makes no handshake, or sends no request', async () => {
    const http = { tls_handshake_timeout: '200ms', header_read_timeout: '200ms' };
    const { url } = await serveNotes(secure({ server: { http } }));
    const port = Number(new URL(url).port);
    const http1 = connectTls({ host: '127.0.0.1', port, ca: issued.ca });
    http1.write('POST / HTTP/1.1\r\n');
    await once(await openSession(url), 'close');
    expect(await (await rawSocket(url)).closed).toBe('');
    expect(await text(http1)).toMatch(/408.*headers did not arrive within 200ms/s);
  });
});

describe('HTTP/2', () => {
  test('answers queries, repeated ones from the cache, and counts its connection', async () => {
    const { url, notes, events } = await serveNotes(secure(cached()));
    const changes: number[] = [];
    events.on('connection', ({ change }) => changes.push(change));
    const session = await openSession(url);
    for (let repeat = 0; repeat < 4; repeat++)
      expect((await ask(session)).body).toEqual(FIRST_NOTE);
    expect(notes.calls).toHaveLength(1);

    const get = { ':path': `/?query=${encodeURIComponent(NOTE)}`, 'apollo-require-preflight': '1' };
    const { etag } = (await answerOf(session.request(get))).headers;
    expect((await answerOf(session.request({ ...get, 'if-none-match': etag }))).status).toBe(304);
    const head = await answerOf(session.request({ ':method': 'HEAD', ':path': '/health' }));
    expect([head.status, head.body]).toEqual([200, '']);
    session.close();
    await vi.waitFor(() => expect(changes).toEqual([1, -1]));
  });

  test('gives header rules the headers of HTTP/1.1', async () => {
    const request = [
      { propagate: { matching: '.*' } },
      { propagate: { named: 'host', rename: 'x-host' } },
    ];
    const { session, notes } = await serve({ headers: { all: { request } } });
    await ask(session, NOTE, { ':authority': 'api.larder.test', cookie: ['a=1', 'b=2'] });
    const { headers } = notes.calls[0]!;
    expect(headers).toMatchObject({ 'x-host': 'api.larder.test', cookie: 'a=1; b=2' });
    expect(Object.keys(headers).join()).not.toMatch(/:|authority|scheme/);
  });

  test('refuses what is past a limit, and keeps the connection', async () => {
    const { session } = await serve({
      limits: {
        http_max_request_bytes: 1000,
        http2_max_headers_list_bytes: '2KiB',
        http_request_receive_timeout: '500ms',
      },
    });
    expect((await ask(session, NOTE, { cookie: 'a'.repeat(3000) })).status).toBe(431);
    expect((await ask(session, NOTE + ' '.repeat(200_000))).status).toBe(413);
    expect((await answerOf(begin(session, { 'content-length': 5000 }))).status).toBe(413);
    expect((await ask(session, NOTE, { ':path': '/nothing' })).status).toBe(404);
    const slow = begin(session);
    slow.write('{');
    expect((await answerOf(slow)).code).toBe('REQUEST_TIMEOUT');
    expect((await ask(session)).body).toEqual(FIRST_NOTE);
  });

  test('reports a client that leaves, before or after its body', async () => {
    const { session, notes, events } = await serve();
    const statuses: number[] = [];
    events.on('exchangeEnd', ({ status }) => statuses.push(status));
    const gate = notes.hold();
    const early = begin(session);
    early.write('{');
    const late = begin(session).end(JSON.stringify({ query: NOTE }));
    await gate.reached;
    early.destroy(new Error('gone'));
    late.close(constants.NGHTTP2_CANCEL);
    await vi.waitFor(() => expect(statuses).toEqual([499, 499]));
    gate.release();
    expect((await ask(session)).status).toBe(200);
  });

  test('answers the request under way at shutdown', async () => {
    const { url, session, notes, drain } = await serve();
    const silent = await rawSocket(url);
    const gate = notes.hold();
    const answer = ask(session);
    await gate.reached;
    const drained = drain();
    await once(session, 'goaway');
    gate.release();
    expect((await answer).body).toEqual(FIRST_NOTE);
    await Promise.all([drained, silent.closed]);
  });

  test.each(['sse', 'multipart'] as const)('carries a subscription as %s', async (transport) => {
    const ticks = await startSubscriptionSubgraph({
      name: 'ticks',
      sdl: 'type Query { a: Int } type Subscription { tick: Int }',
    });
    const gateway = await startGateway({ subgraphs: [ticks], config: secure(SUBSCRIPTIONS) });
    const session = await openSession(gateway.url);
    let received = '';
    const stream = begin(session, { accept: ACCEPT[transport], 'accept-encoding': 'gzip' })
      .end(JSON.stringify({ query: 'subscription { tick }' }))
      .on('data', (piece) => (received += String(piece)));
    await vi.waitFor(() => expect(ticks.subscriptions).toHaveLength(1), 10_000);
    ticks.subscriptions[0]!.publish(7);
    await vi.waitFor(() => expect(received).toContain('{"tick":7}'), 10_000);
    await Promise.all([gateway.drain(), once(stream, 'end')]);
    expect(received).toContain('"errors"');
  });
});
