import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import type { RouterConfig } from '../support/endpoints.js';
import { embedGateway } from '../support/embedGateway.js';
import { Gate } from '../support/Gate.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { openSocket, openStream } from '../support/streamClients.js';
import { NOTE, serveNotes, startNotes } from './notes.js';
import { rawPost, rawSocket } from './rawSocket.js';

const MODE = { mode: { passthrough: { all: {} } } };
const SERVED = { subscription: MODE };
const FORWARD_ALL = { headers: { all: { request: [{ propagate: { matching: '.*' } }] } } };
const FIRST_NOTE = { data: { note: { text: 'Note 1' } } };
const INIT = { type: 'connection_init' };
const HANDSHAKE =
  'GET / HTTP/1.1\r\nhost: larder.test\r\nconnection: upgrade\r\nupgrade: websocket\r\n' +
  'sec-websocket-version: 13\r\nsec-websocket-key: AAAAAAAAAAAAAAAAAAAAAA==\r\n' +
  'sec-websocket-protocol: graphql-transport-ws\r\n\r\n';

const serve = (config?: RouterConfig) => serveNotes({ ...SERVED, ...config });
const subscribe = (id: string, query = NOTE) => ({ id, type: 'subscribe', payload: { query } });
const codeOf = (message) => message.payload[0].extensions.code;

async function connect(url: string, payload?: object, headers?: Record<string, string>) {
  const client = await openSocket(url, headers);
  client.send({ ...INIT, payload });
  expect(await client.next()).toEqual({ type: 'connection_ack' });
  return client;
}

async function refusalOf(url: string, headers?: Record<string, string>) {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws', { headers });
  const [, response] = await once(socket, 'unexpected-response');
  return [response.statusCode, JSON.parse(await text(response)).errors[0].extensions.code];
}

describe('an operation', () => {
  test('may be a query or a mutation, and may use an id again', async () => {
    const client = await connect((await serve()).url);
    client.send(subscribe('"a"', 'mutation { write(id: 1, text: "é") { text } }'));
    const payload = { data: { write: { text: 'é' } } };
    expect(await client.next()).toEqual({ id: '"a"', type: 'next', payload });
    expect(await client.next()).toEqual({ id: '"a"', type: 'complete' });
    client.send(subscribe('"a"'));
    expect((await client.next()).payload.data.note.text).toBe('é');
  });

  test('keeps the digits of a long number', async () => {
    const { socket } = await connect((await serve()).url);
    const query = 'query($id: ID!) { note(id: $id) { text } }';
    const payload = `{"query":"${query}","variables":{"id":9007199254740993}}`;
    socket.send(`{"id":"1","type":"subscribe","payload":${payload}}`);
    expect(String((await once(socket, 'message'))[0])).toContain('Note 9007199254740993');
  });

  test('may be a persisted query', async () => {
    const { url } = await serve();
    const sha256Hash = createHash('sha256').update(NOTE).digest('hex');
    const options = { extensions: { persistedQuery: { version: 1, sha256Hash } } };
    const open = (query?: string) => openStream('websocket', url, query, options);
    expect((await (await open()).ended).errors[0].message).toBe('PersistedQueryNotFound');
    expect(await (await open(NOTE)).next()).toEqual(FIRST_NOTE);
    expect(await (await open()).next()).toEqual(FIRST_NOTE);
  });

  test('that is refused gets an error message, and is logged as a request like any other', async () => {
    const { url, logs } = await serve();
    const client = await connect(url);
    client.send(subscribe('1', '{ nope }'));
    expect(await client.next()).toMatchObject({ id: '1', type: 'error' });
    client.send(subscribe('2'));
    expect((await client.next()).payload).toEqual(FIRST_NOTE);
    await client.next();
    const lines = logs.filter(({ type }) => type === 'http-log').map(({ detail }) => detail);
    expect(lines).toMatchObject([
      { status: 400, outcome: 'refused' },
      { status: 200, outcome: 'success', bytes_in: JSON.stringify(subscribe('2')).length },
    ]);
    expect(lines[0].request_id).not.toBe(lines[1].request_id);
    expect(lines[1].bytes_out).toBe(
      client.messages
        .slice(2)
        .map((each) => JSON.stringify(each))
        .join('').length,
    );
  });
});

describe('the upgrade', () => {
  test('is refused over HTTP if no stream is configured', async () => {
    expect(await refusalOf((await serveNotes()).url)).toEqual([501, 'SUBSCRIPTION_NOT_SUPPORTED']);
  });

  test('is refused with a reason if it is no valid handshake', async () => {
    const { socket, closed } = await rawSocket((await serve()).url);
    socket.write(HANDSHAKE.replace('version: 13', 'version: 7'));
    expect(await closed).toMatch(/^HTTP\/1.1 400[^]*Sec-WebSocket-Version header/);
  });

  test('to h2c is ignored, again and again on one connection that is counted once', async () => {
    const { url, events } = await serve();
    const changes: number[] = [];
    events.on('connection', ({ change }) => changes.push(change));
    const warn = vi.spyOn(process, 'emitWarning');
    const { socket, until } = await rawSocket(url);
    for (let id = 0; id < 15; id++) {
      const body = JSON.stringify({ query: `{ note(id: ${id}) { text } }` }) + ' '.repeat(100_000);
      socket.write(rawPost(body, { connection: 'upgrade', upgrade: 'h2c' }));
      await until(new RegExp(`Note ${id}"`));
    }
    socket.destroy();
    await expect.poll(() => changes).toEqual([1, -1]);
    expect(warn).not.toHaveBeenCalled();
    warn.mockRestore();
  });

  test.each([
    [HANDSHAKE, /Note 1"[^]*101 Switching/],
    [
      rawPost(JSON.stringify({ query: '{ note(id: 2) { text } }' }), {
        connection: 'upgrade',
        upgrade: 'h2c',
      }),
      /Note 1"[^]*Note 2"/,
    ],
  ])('behind an unanswered request waits for its turn (%#)', async (offer, answers) => {
    const { socket, until } = await rawSocket((await serve()).url);
    socket.write(rawPost(JSON.stringify({ query: NOTE })) + offer);
    expect(await until(answers)).toMatch(/^HTTP\/1.1 200/);
  });

  test('needs an origin that is its own or that CORS admits, and cookies need allow_credentials', async () => {
    const policies = [
      { origins: ['https://app.test'], allow_credentials: true },
      { origins: ['https://blog.test'] },
    ];
    const { url, notes } = await serve({ cors: { policies }, ...FORWARD_ALL });
    for (const origin of ['https://other.test', 'null', 'http://127.0.0.1:1'])
      expect(await refusalOf(url, { origin })).toEqual([403, 'ORIGIN_NOT_ALLOWED']);
    for (const origin of [new URL(url).origin, 'https://app.test', 'https://blog.test']) {
      const headers = { origin, cookie: 'a=1', authorization: 'Basic YTpi' };
      await (await openStream('websocket', url, NOTE, { headers })).next();
    }
    expect(notes.calls.map(({ headers }) => [headers.cookie, headers.authorization])).toEqual([
      ['a=1', 'Basic YTpi'],
      ['a=1', 'Basic YTpi'],
      [undefined, undefined],
    ]);
  });
});

describe('connection_init', () => {
  const config = { subscription: { ...MODE, client_headers: ['X-Tenant', 'x-n'] }, ...FORWARD_ALL };

  test('supplies the listed headers that the upgrade lacks, and the handshake goes no further', async () => {
    const { url, notes } = await serve(config);
    const connectionParams = {
      AUTHORIZATION: 'Bearer a',
      headers: { 'X-Tenant': 'theirs', 'x-n': 7, 'x-other': '1', cookie: 'a=1' },
    };
    const headers = { 'x-tenant': 'ours' };
    await (await openStream('websocket', url, NOTE, { connectionParams, headers })).next();
    const sent = notes.calls[0].headers;
    expect(sent).toMatchObject({ authorization: 'Bearer a', 'x-tenant': 'ours', 'x-n': '7' });
    expect(Object.keys(sent).join()).not.toMatch(/x-other|cookie|websocket|upgrade/);
  });

  test.each([
    ['a line break', 'a\r\nx-admin: 1', /"authorization" in connection_init is not a valid/],
    ['an object', { token: 'a' }, /not a valid header value/],
    ['too much text', 'a'.repeat(70_000), /larger than the limit of 65536 bytes/],
  ])('with %s for a header is a 4400', async (_, authorization, reason) => {
    const client = await openSocket((await serve(config)).url);
    client.send({ ...INIT, payload: { authorization } });
    expect(await client.closed).toEqual({ code: 4400, reason: expect.stringMatching(reason) });
  });

  test('is authenticated: 4403 if the webhook refuses, and 4500 if it fails', async () => {
    const webhook = await startHttpServer(({ headers }, response) =>
      response.writeHead(Number(headers.cookie)).end('{}'),
    );
    const { url, logs } = await serve({ authentication: { webhook: { url: webhook.url } } });
    const open = (cookie: string) =>
      openStream('websocket', url, NOTE, { connectionParams: { cookie } });
    expect(await (await open('401')).ended).toEqual({ closeCode: 4403 });
    expect(logs.at(-1).detail).toMatchObject({ message: 'Request', status: 401 });
    expect(await (await open('503')).ended).toEqual({ closeCode: 4500 });
    expect(await (await open('200')).next()).toEqual(FIRST_NOTE);
  });
});

describe('bad input', () => {
  test('closes its socket with the code of the protocol, and no other socket', async () => {
    const { url, notes } = await serve({ limits: { http_max_request_bytes: 5000 } });
    const bystander = await connect(url);
    const gate = new Gate();
    notes.intercept(() => gate.pass());
    const cases: [messages: unknown[], code: number][] = [
      [['{"type":'], 4400],
      [['[]'], 4400],
      [['['.repeat(2000) + ']'.repeat(2000)], 4400],
      [[{ type: 'é'.repeat(200) }], 4400],
      [[{ type: 'ping', payload: [{ toString: 1 }] }], 4400],
      [[INIT, { id: '1', type: 'next', payload: {} }], 4400],
      [[INIT, { id: '1', type: 'subscribe', payload: {} }], 4400],
      [[INIT, subscribe('x'.repeat(257))], 4400],
      [[subscribe('1')], 4401],
      [[INIT, subscribe('1'), subscribe('1')], 4409],
      [[INIT, INIT], 4429],
      [[INIT, subscribe('1', ' '.repeat(5000))], 1009],
    ];
    for (const [messages, code] of cases) {
      const { socket, closed } = await openSocket(url);
      for (const each of messages)
        socket.send(typeof each === 'string' ? each : JSON.stringify(each));
      expect((await closed).code, JSON.stringify(messages)).toBe(code);
    }
    gate.release();
    bystander.send(subscribe('1'));
    expect((await bystander.next()).payload).toEqual(FIRST_NOTE);
  });

  test('in a frame is a 1002', async () => {
    const { socket, until } = await rawSocket((await serve()).url);
    socket.setEncoding('latin1').write(HANDSHAKE);
    await until(/\r\n\r\n/);
    socket.write(Buffer.from([0xff, 0x00]));
    expect((await until(/ê/)).slice(-2)).toBe(
      Buffer.from([1002 >> 8, 1002 & 255]).toString('latin1'),
    );
  });

  test.each([[[]], [['graphql-ws']]])('in the subprotocols %j is a 4406', async (protocols) => {
    const { closed } = await openSocket((await serve()).url, {}, protocols);
    expect((await closed).code).toBe(4406);
  });

  test('of too many operations is refused one by one, even if the client completes each', async () => {
    const { url, notes } = await serve({ subscription: { ...MODE, max_operations_per_socket: 3 } });
    const client = await connect(url);
    const gate = new Gate();
    notes.intercept(() => gate.pass());
    const write = 'mutation { write(id: 2, text: "a") { id } }';
    for (let id = 1; id <= 20; id++) {
      client.send(subscribe(`${id}`, write));
      client.send({ id: `${id}`, type: 'complete' });
    }
    for (let id = 4; id <= 20; id++)
      expect(codeOf(await client.next())).toBe('TOO_MANY_OPERATIONS');
    gate.release();
    await vi.waitFor(async () => {
      client.send(subscribe('last'));
      expect((await client.next()).payload).toEqual(FIRST_NOTE);
    });
    expect(notes.calls).toHaveLength(4);
  });

  test('of pings is answered while the client reads, and cut off once it does not', async () => {
    const { url, events } = await serve();
    const client = await connect(url);
    for (let n = 0; n < 300; n++) client.send({ type: 'ping', payload: { n } });
    for (let n = 0; n < 300; n++)
      expect(await client.next()).toEqual({ type: 'pong', payload: { n } });

    let isClosed = false;
    events.on('connection', () => (isClosed = true));
    client.socket.pause();
    const ping = JSON.stringify({ type: 'ping', payload: { text: 'a'.repeat(20_000) } });
    for (let n = 0; n < 5000 && !isClosed; n++)
      await new Promise((sent) => client.socket.send(ping, sent));
    await expect.poll(() => isClosed).toBe(true);
  });
});

describe('time', () => {
  async function withFakeTimers(
    toFake: ('setTimeout' | 'clearTimeout' | 'setInterval' | 'clearInterval')[],
    run: (url: string) => Promise<void>,
  ) {
    const gateway = await serve();
    vi.useFakeTimers({ toFake });
    try {
      await run(gateway.url);
    } finally {
      vi.useRealTimers();
    }
  }

  test('without connection_init ends in a 4408 after 3 seconds', () =>
    withFakeTimers(['setTimeout', 'clearTimeout'], async (url) => {
      const [silent, prompt] = [await openSocket(url), await connect(url)];
      vi.advanceTimersByTime(3000);
      expect((await silent.closed).code).toBe(4408);
      prompt.send({ type: 'ping' });
      expect(await prompt.next()).toEqual({ type: 'pong' });
    }));

  test('shows a dead peer, which answers no ping', () =>
    withFakeTimers(['setInterval', 'clearInterval'], async (url) => {
      const [dead, alive] = [await connect(url), await connect(url)];
      dead.socket.pause();
      for (let round = 0; round < 2; round++) {
        vi.advanceTimersByTime(12_000);
        await once(alive.socket, 'ping');
        alive.send({ type: 'ping' });
        expect(await alive.next()).toEqual({ type: 'pong' });
      }
      dead.socket.resume();
      expect((await dead.closed).code).toBe(1006);
      alive.socket.terminate();
      await vi.waitUntil(() => vi.getTimerCount() === 0);
    }));
});

describe.each(['on its own port', 'in an app'])('%s, a socket', (where) => {
  async function start(config: RouterConfig) {
    const notes = await startNotes();
    if (where === 'in an app') {
      const { gateway, url } = await embedGateway({ subgraphs: [notes], config });
      const reload = (config: RouterConfig) => gateway.reload({ config });
      return { notes, url, reload, stop: gateway.close };
    }
    const gateway = await startGateway({ subgraphs: [notes], config });
    const reload = (config: RouterConfig) => gateway.reload({ config });
    return { notes, url: gateway.url, reload, stop: () => gateway.drain() };
  }

  test('outlives a reload, and its next operation gets the new configuration', async () => {
    const { url, notes, reload } = await start(SERVED);
    const client = await connect(url, { authorization: 'a' });
    await reload({ ...SERVED, ...FORWARD_ALL });
    client.send(subscribe('1'));
    expect((await client.next()).payload).toEqual(FIRST_NOTE);
    expect(notes.calls[0].headers.authorization).toBe('a');
  });

  const cors = { policies: [{ origins: ['https://app.test'] }] };
  const before = { subscription: { ...MODE, client_headers: ['x-tenant'] }, cors };
  test.each([
    ['turns streams off', { subscription: { ...before.subscription, enabled: false } }],
    ['moves the path', { supergraph: { path: '/moved' } }],
    ['drops its origin', { cors: {} }],
    ['drops a header that it supplied', SERVED],
  ])('closes when a reload %s', async (_, change) => {
    const { url, reload } = await start(before);
    const client = await connect(url, { 'x-tenant': 'a' }, { origin: 'https://app.test' });
    await reload({ ...before, ...change });
    expect(await client.closed).toEqual({ code: 1001, reason: 'The configuration has changed.' });
  });

  test('answers what is under way at shutdown, refuses more, and closes with 1001', async () => {
    const { url, notes, stop } = await start(SERVED);
    const [idle, busy] = [await connect(url), await connect(url)];
    const gate = notes.hold();
    busy.send(subscribe('1'));
    await gate.reached;
    const stopped = stop();
    expect(await idle.closed).toEqual({ code: 1001, reason: 'Larder is stopping.' });
    busy.send(subscribe('2'));
    expect(codeOf(await busy.next())).toBe('SERVICE_UNAVAILABLE');
    gate.release();
    expect((await busy.next()).payload).toEqual(FIRST_NOTE);
    expect((await busy.closed).code).toBe(1001);
    await stopped;
  });
});
