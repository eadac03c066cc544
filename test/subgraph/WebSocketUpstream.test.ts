import { once } from 'node:events';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { readNumber } from '../../gateway/request/exactJson.js';
import type { RouterConfig } from '../support/endpoints.js';
import { Gate } from '../support/Gate.js';
import { freePort, startHttpServer } from '../support/startHttpServer.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { requestContext } from './requestContext.js';
import { observe, ownError, reach, startScriptedServer, TICK, TICKS } from './upstreams.js';

const passthrough = (all = {}, rest = {}): RouterConfig => ({
  subscription: { mode: { passthrough: { all } }, ...rest },
});
const PLAIN = passthrough();
const LEGACY = passthrough({ protocol: 'graphql_transport_ws' });
const FORWARDING = { ...PLAIN, headers: { all: { request: [{ propagate: { matching: '.*' } }] } } };
const BROKE = ownError('WEBSOCKET_MESSAGE_ERROR', 'The WebSocket to the subgraph "ticks" broke.');
const tick = (value: number) => ({ type: 'next', id: '1', payload: { data: { tick: value } } });
const notOpened = (message: unknown) => ownError('SUBREQUEST_WEBSOCKET_ERROR', message);

afterEach(() => void vi.useRealTimers());

describe('with a graphql-ws server', () => {
  test('events arrive in order, with their errors, until the subgraph completes', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const stream = reach(server.url, PLAIN).subscribe();
    await server.untilOpen();

    for (const value of [1, new Error('No clock'), 3]) server.publish('tick', value);
    server.complete();

    expect(await stream.ended()).toEqual([]);
    expect(await stream.ticks(3)).toEqual([1, null, 3]);
    expect(stream.events[1]!.errors).toEqual([{ message: 'No clock', path: ['tick'] }]);
    await expect.poll(() => server.sockets.clients.size).toBe(0);
  });

  test('aborting ends the subscription and its socket, and silences the observer', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const stream = reach(server.url, PLAIN).subscribe();
    await server.untilOpen();

    server.publish('tick', 1);
    stream.abort();

    await server.untilOpen(0);
    await expect.poll(() => server.sockets.clients.size).toBe(0);
    expect([stream.events, stream.ends]).toEqual([[], []]);
  });

  test('the subgraph’s refusal of the operation is its own error', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const stream = reach(server.url, PLAIN).subscribe({ query: 'subscription { tock }' });
    expect(await stream.ended()).toEqual([{ message: expect.stringContaining('"tock"') }]);
  });

  test('the upgrade has the path, the headers of rules, hooks and listeners, and no client’s handshake', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const config = { ...FORWARDING, ...passthrough({ path: '/ws' }) };
    const { subgraph, events } = reach(`${server.url}?key=1`, config);
    const ended: unknown[] = [];
    events.on('fetchStart', ({ call }) => (call.headers.traceparent = '00-ab'));
    events.on('fetchEnd', ({ status, failure }) => ended.push([status, failure]));
    const context = requestContext({
      authorization: 'Bearer a',
      'sec-websocket-extensions': 'permessage-deflate',
    });
    const channel = subgraph.open(context).withHeaders(new Map([['x-hook', 'b']]));

    await observe(channel.subscribe!(TICK)!).opened;

    const { url, headers, initPayload } = server.connections[0]!;
    expect(url).toBe('/ws?key=1');
    expect(headers).toMatchObject({
      authorization: 'Bearer a',
      'x-hook': 'b',
      'x-request-id': 'request-1',
      traceparent: '00-ab',
    });
    expect(headers).not.toHaveProperty('sec-websocket-extensions');
    expect(initPayload).toEqual({ connectionParams: { token: 'Bearer a' } });
    expect(ended).toEqual([[200, undefined]]);
  });

  test('credentials in the URL go in the upgrade only', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    await reach(server.url.replace('//', '//me:p%40ss@'), PLAIN).subscribe().opened;
    expect(server.connections).toMatchObject([
      {
        url: '/graphql',
        headers: { authorization: `Basic ${btoa('me:p@ss')}` },
        initPayload: undefined,
      },
    ]);
  });

  test('a hook’s connection params replace the token, and must be JSON', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const { subscribe } = reach(server.url, FORWARDING);
    const withParams = (params: unknown) =>
      subscribe(TICK, {
        ...requestContext({ authorization: 'Bearer a' }),
        values: new Map([['apollo.subscription.custom_connection_params', params]]),
      });
    const circle: unknown[] = [];
    circle.push(circle);

    await withParams({ tenant: 7 }).opened;

    expect(server.connections[0]!.initPayload).toEqual({ connectionParams: { tenant: 7 } });
    expect(await withParams(circle).ended()).toEqual([
      ownError('INTERNAL_SERVER_ERROR', expect.stringContaining('cannot be written as JSON')),
    ]);
  });

  test('the wrong protocol is named', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    expect(await reach(server.url, LEGACY).subscribe().ended()).toEqual([
      notOpened(expect.stringContaining('did not accept the subprotocol graphql-ws')),
    ]);
  });
});

describe('the legacy protocol', () => {
  test('has its own words for starting, events, keep-alives and stopping', async () => {
    const server = await startScriptedServer({
      connection_init: (send) => ['ka', 'connection_ack', 'ka'].forEach((type) => send({ type })),
      start: (send) => send({ ...tick(1), type: 'data' }),
    });
    const stream = reach(server.url, LEGACY).subscribe();
    expect(await stream.ticks(1)).toEqual([1]);

    stream.abort();

    await expect.poll(() => server.sockets.clients.size).toBe(0);
    expect(server.protocols).toEqual(['graphql-ws']);
    expect(server.received).toEqual([
      { type: 'connection_init' },
      { type: 'start', id: '1', payload: TICK },
      { type: 'stop', id: '1' },
      { type: 'connection_terminate' },
    ]);
  });

  test('connection_error passes on the subgraph’s reason as its own', async () => {
    const server = await startScriptedServer({
      connection_init: (send) => send({ type: 'connection_error', payload: { message: 'Who?' } }),
    });
    expect(await reach(server.url, LEGACY).subscribe().ended()).toEqual([
      notOpened('The subgraph "ticks" refused the connection.'),
      { message: 'Who?' },
    ]);
  });
});

describe('messages', () => {
  test('long numbers keep their digits both ways', async () => {
    const digits = '9007199254740993';
    const server = await startScriptedServer({
      subscribe: (send) => send(`{"type":"next","id":"1","payload":{"data":{"tick":${digits}}}}`),
    });
    const request = { ...TICK, variables: { from: readNumber(digits) } };
    expect(await reach(server.url, PLAIN).subscribe(request).ticks(1)).toEqual([
      readNumber(digits),
    ]);
    expect(server.texts[1]).toContain(`"from":${digits}`);
  });

  test('a ping is answered', async () => {
    const server = await startScriptedServer({ subscribe: (send) => send({ type: 'ping' }) });
    reach(server.url, PLAIN).subscribe();
    await expect.poll(() => server.received[2]).toEqual({ type: 'pong' });
  });

  test.each([
    [[{ message: 'No', fromGateway: true }], 'No'],
    [{ message: 'No' }, 'No'],
    [{ errors: [{ message: 'No' }] }, 'No'],
    [[], 'The subgraph gave an error with no message.'],
  ])('the error payload %j ends it with the subgraph’s error', async (payload, message) => {
    const server = await startScriptedServer({
      subscribe: (send) => send({ type: 'error', id: '1', payload }),
    });
    expect(await reach(server.url, PLAIN).subscribe().ended()).toEqual([{ message }]);
  });

  test.each([
    ['is not JSON', '{'],
    ['of no known type', '[]'],
    ['of no known type', { type: 'hello' }],
    ['for no subscription', { ...tick(1), id: '2' }],
    ['is not a GraphQL response', { type: 'next', id: '1' }],
    ['has "data" that is not an object', { type: 'next', id: '1', payload: { data: 1 } }],
    ['nested more than 1000', '['.repeat(1100) + ']'.repeat(1100)],
    ['larger than 5000 bytes', ' '.repeat(5001)],
  ])('one that is malformed (%s) ends it, with no new attempt', async (fault, message) => {
    const server = await startScriptedServer({
      subscribe: (send) => [message, tick(1)].forEach(send),
    });
    const stream = reach(server.url, {
      ...passthrough({}, { max_reconnect_attempts: 3, reconnect_delay: '1ms' }),
      limits: { max_subgraph_response_bytes: 5000 },
    }).subscribe();

    expect(await stream.ended()).toEqual([
      ownError('WEBSOCKET_MESSAGE_ERROR', expect.stringContaining(fault)),
    ]);
    await expect.poll(() => server.sockets.clients.size).toBe(0);
    expect([stream.events, server.protocols.length]).toEqual([[], 1]);
  });
});

describe('a subscription that cannot start', () => {
  test('a refused connection is not tried again, and no address is named', async () => {
    const config = passthrough({}, { max_reconnect_attempts: 3 });
    const { subscribe, events } = reach(`http://127.0.0.1:${await freePort()}/`, config);
    const failures: unknown[] = [];
    events.on('fetchEnd', ({ failure }) => failures.push(failure));
    const stream = subscribe();

    await stream.opened;

    expect(stream.ends).toEqual([
      [notOpened('The WebSocket to the subgraph "ticks" failed (ECONNREFUSED).')],
    ]);
    expect(failures).toEqual(['connection']);
  });

  test('a redirect is not followed', async () => {
    const other = await startSubscriptionSubgraph(TICKS);
    const { url } = await startHttpServer((_, response) =>
      response.writeHead(307, { location: other.url }).end(),
    );
    expect(await reach(url, PLAIN).subscribe().ended()).toEqual([
      notOpened('The subgraph "ticks" answered 307 to the WebSocket upgrade.'),
    ]);
    expect(other.connections).toEqual([]);
  });

  test('an upgrade that hangs meets the subgraph’s time-out', async () => {
    const { url } = await startHttpServer(() => undefined);
    const config = { ...PLAIN, traffic_shaping: { all: { timeout: '30ms' } } };
    expect(await reach(url, config).subscribe().ended()).toEqual([
      ownError('GATEWAY_TIMEOUT', 'The subgraph "ticks" timed out after 30ms.'),
    ]);
  });

  test('the ack must come within five seconds', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const server = await startScriptedServer({
      connection_init: () => void vi.advanceTimersByTime(5000),
    });
    expect(await reach(server.url, PLAIN).subscribe().ended()).toEqual([
      notOpened('The subgraph "ticks" sent no connection_ack within 5000ms.'),
    ]);
  });

  test('a close before the ack gives its code, and its reason as the subgraph’s own', async () => {
    const server = await startScriptedServer({
      connection_init: (_, socket) => socket.close(4403, 'Forbidden'),
    });
    expect(await reach(server.url, PLAIN).subscribe().ended()).toEqual([
      notOpened('The subgraph "ticks" closed the WebSocket with code 4403.'),
      { message: 'Forbidden' },
    ]);
  });

  test('aborting during the handshake resolves open, and closes the socket', async () => {
    const server = await startScriptedServer({ connection_init: () => stream.abort() });
    const stream = reach(server.url, PLAIN).subscribe();
    await stream.opened;
    await expect.poll(() => server.sockets.clients.size).toBe(0);
    expect([stream.ends, server.received.length]).toEqual([[], 1]);
  });
});

describe('heartbeats', () => {
  const SILENT = ownError(
    'SUBSCRIPTION_HEARTBEAT_ERROR',
    'The subgraph "ticks" left 3 heartbeats unanswered.',
  );

  test('answered pings keep it open, and three unanswered ones break it', async () => {
    let pings = 0;
    const server = await startScriptedServer({
      ping: (send) => ++pings <= 5 && send({ type: 'pong' }),
    });
    const stream = reach(server.url, passthrough({ heartbeat_interval: '20ms' })).subscribe();
    expect(await stream.ended()).toEqual([SILENT]);
    expect(pings).toBeGreaterThan(5);
  });

  test('the legacy protocol gets ping frames', async () => {
    let pings = 0;
    const server = await startScriptedServer(
      { start: (_, socket) => socket.on('ping', () => ++pings <= 5 && socket.pong()) },
      { autoPong: false },
    );
    const config = passthrough({ protocol: 'graphql_transport_ws', heartbeat_interval: '20ms' });
    expect(await reach(server.url, config).subscribe().ended()).toEqual([SILENT]);
    expect(pings).toBeGreaterThan(5);
  });
});

describe('breaks', () => {
  const reconnecting = (attempts: number, delay = '1ms') =>
    passthrough({}, { max_reconnect_attempts: attempts, reconnect_delay: delay });

  test('by default a break is the end', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const stream = reach(server.url, PLAIN).subscribe();
    await server.untilOpen();
    server.drop();
    expect(await stream.ended()).toEqual([BROKE]);
  });

  test.each([
    [1000, 3],
    [1001, 3],
    [4500, 3],
    [4403, 1],
  ])('a close with the code %i leads to %i connections in all', async (code, count) => {
    const server = await startScriptedServer({ subscribe: (_, socket) => socket.close(code) });
    const message = `The subgraph "ticks" closed the WebSocket with code ${code}.`;
    expect(await reach(server.url, reconnecting(2)).subscribe().ended()).toEqual([
      ownError('WEBSOCKET_CLOSE_ERROR', message),
    ]);
    expect(server.protocols).toHaveLength(count);
  });

  test('each break has attempts of its own, even once the generation has closed', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const { subscribe, subgraph } = reach(server.url, reconnecting(1));
    const stream = subscribe();
    await stream.opened;
    await subgraph.close();

    for (const count of [1, 2, 3]) {
      await expect.poll(() => server.connections.length).toBe(count);
      await server.untilOpen(1);
      server.publish('tick', count);
      await stream.ticks(count);
      server.drop();
    }

    expect([await stream.ticks(3), stream.ends]).toEqual([[1, 2, 3], []]);
  });

  test('a subgraph that sends one event and drops, each time, is given up', async () => {
    const server = await startScriptedServer({
      subscribe(send, socket) {
        send(tick(1));
        socket.close(1011);
      },
    });
    const stream = reach(server.url, reconnecting(1)).subscribe();
    expect(await stream.ended()).toMatchObject([{ extensions: { code: 'WEBSOCKET_CLOSE_ERROR' } }]);
    expect(stream.events).toHaveLength(11);
  });

  test('a quiet connection that has lasted earns new attempts too', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const server = await startScriptedServer({
      subscribe(_, socket) {
        if (server.protocols.length <= 15) vi.setSystemTime(Date.now() + 5000);
        socket.terminate();
      },
    });
    expect(await reach(server.url, reconnecting(1)).subscribe().ended()).toEqual([BROKE]);
    expect(server.protocols).toHaveLength(16);
  });

  test('when every attempt fails, the break and the last failure are told', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const { subscribe, events } = reach(server.url, reconnecting(2));
    const failures: unknown[] = [];
    events.on('fetchEnd', ({ failure }) => failures.push(failure));
    const stream = subscribe();
    await server.untilOpen();

    await server.stop();

    expect(await stream.ended()).toEqual([BROKE, notOpened(expect.stringMatching(/ECONN/))]);
    expect(failures).toEqual([undefined, 'connection', 'connection']);
  });

  test('aborting while it waits to reconnect leaves no timer', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const stream = reach(server.url, reconnecting(1, '1h')).subscribe();
    await server.untilOpen();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    server.drop();
    while (vi.getTimerCount() === 0) await new Promise(setImmediate);

    stream.abort();

    expect([vi.getTimerCount(), stream.ends]).toEqual([0, []]);
  });
});

describe('onFetch', () => {
  test('can sign and redirect the upgrade, and change the operation', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const seen: unknown[] = [];
    const { subscribe } = reach(`http://127.0.0.1:${await freePort()}/graphql`, FORWARDING, {
      async onFetch(call, next) {
        call.headers.set('authorization', 'Signed');
        const body = call.body.replace('tick', 'tick(from: 2)');
        const response = await next({ url: server.url, body });
        seen.push(call.isWebSocket, response.status);
        return response;
      },
    });

    subscribe(TICK, requestContext({ authorization: 'Bearer a' }));
    await server.untilOpen();

    expect(seen).toEqual([true, 200]);
    expect(server.subscriptions).toMatchObject([
      {
        args: { from: 2 },
        headers: { authorization: 'Signed' },
        initPayload: { connectionParams: { token: 'Signed' } },
      },
    ]);
  });

  test('sees a declined upgrade, and may try again', async () => {
    const { server, url } = await startHttpServer(() => undefined);
    const sockets = new WebSocketServer({
      server,
      verifyClient: ({ req }: { req: { headers: object } }) => 'x-key' in req.headers,
    });
    const statuses: number[] = [];
    const stream = reach(url, PLAIN, {
      async onFetch(_, next) {
        statuses.push((await next()).status);
        return next({ headers: new Headers({ 'x-key': 'a' }) });
      },
    }).subscribe();

    const [socket] = await once(sockets, 'connection');
    stream.abort();
    await once(socket, 'close');
    expect(statuses).toEqual([401]);
  });

  test('can refuse, but cannot answer in place of the socket', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const extensions = { code: 'NO', http: { status: 403 } };
    const refusing = reach(server.url, PLAIN, {
      async onFetch(_, next) {
        await next();
        throw Object.assign(new Error('Not you'), { extensions });
      },
    });
    const answering = reach(server.url, PLAIN, { onFetch: () => Response.json({ data: {} }) });

    expect(await refusing.subscribe().ended()).toEqual([
      { message: 'Not you', extensions: { code: 'NO' }, fromGateway: true },
    ]);
    expect(await answering.subscribe().ended()).toEqual([
      notOpened(expect.stringContaining('An onFetch hook answered 200 in place of')),
    ]);
    await expect.poll(() => server.sockets.clients.size).toBe(0);
  });

  test('opens nothing if it goes on after the abort', async () => {
    const server = await startSubscriptionSubgraph(TICKS);
    const gate = new Gate();
    let outcome!: Promise<Response>;
    const stream = reach(server.url, PLAIN, {
      onFetch: (_, next) => (outcome = gate.pass().then(() => next())),
    }).subscribe();

    stream.abort();
    await stream.opened;
    gate.release();

    await expect(outcome).rejects.toThrow('abandoned');
    expect(server.connections).toEqual([]);
  });
});
