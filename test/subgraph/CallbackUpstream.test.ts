import { afterEach, describe, expect, test, vi } from 'vitest';
import type { Hooks } from '../../gateway/core/hooks/Hooks.js';
import { readNumber } from '../../gateway/request/exactJson.js';
import type { CallbackDetails } from '../support/startCallbackSubgraph.js';
import { type Call, startSubgraph } from '../support/startSubgraph.js';
import { ownError, reach, TICKS } from './upstreams.js';

const detailsOf = (call: Call) =>
  (call as Call & { extensions: { subscription: CallbackDetails } }).extensions.subscription;

/** A subgraph that accepts every subscription, and whose callbacks the test writes. */
async function start(callback = {}, hooks: Hooks = {}) {
  const server = await startSubgraph(TICKS);
  const stopAccepting = server.intercept((reply) => (reply.body = { data: null }));
  const mode = { callback: { public_url: 'http://127.0.0.1:1/callback/?a=b', ...callback } };
  const reached = reach(server.url, { subscription: { mode } }, hooks);
  const latest = () => detailsOf(server.calls.at(-1)!);
  const send = (message: object, { subscriptionId: id, verifier } = latest()) => {
    const text = JSON.stringify({ kind: 'subscription', id, verifier, ...message });
    return reached.callbacks.receive(id, Buffer.from(text));
  };
  const statusOf = async (...given: Parameters<typeof send>) => (await send(...given)).status;
  async function open() {
    const stream = reached.subscribe();
    await stream.opened;
    return { ...stream, details: latest() };
  }
  return { ...reached, server, stopAccepting, latest, send, statusOf, open };
}

const CHECK = { action: 'check' };
const next = (tick: number) => ({ action: 'next', payload: { data: { tick } } });

afterEach(() => void vi.useRealTimers());

describe('the start', () => {
  test('is a POST that passes the hooks and the events, and says where to call back', async () => {
    const { server, events, open } = await start(
      { heartbeat_interval: 'disabled' },
      { onFetch: (call, proceed) => (call.headers.set('x-signed', 'yes'), proceed(call)) },
    );
    const ended: unknown[] = [];
    events.on('fetchStart', ({ call }) => (call.headers.traceparent = '00-ab'));
    events.on('fetchEnd', ({ status, failure }) => ended.push([status, failure]));

    const { details, ends } = await open();

    expect(server.calls[0]!.headers).toMatchObject({
      accept: 'application/json;callbackSpec=1.0',
      'content-type': 'application/json',
      'x-request-id': 'request-1',
      'x-signed': 'yes',
      traceparent: '00-ab',
    });
    expect(details).toEqual({
      callbackUrl: `http://127.0.0.1:1/callback/${details.subscriptionId}?a=b`,
      subscriptionId: expect.stringMatching(/^[\da-f-]{36}$/),
      verifier: expect.stringMatching(/^[\da-f]{64}$/),
      heartbeatIntervalMs: 0,
    });
    expect([ended, ends]).toEqual([[[200, undefined]], []]);
  });

  test('callbacks may come before its answer', async () => {
    const { server, statusOf, open } = await start();
    const statuses: number[] = [];
    server.intercept(async () => {
      for (const message of [CHECK, next(1), { action: 'complete' }])
        statuses.push(await statusOf(message));
    });
    const stream = await open();
    expect([statuses, await stream.ticks(1), stream.ends]).toEqual([[204, 200, 202], [1], [[]]]);
  });

  test.each([
    [{ body: { errors: [{ message: 'No' }] } }, { message: 'No' }],
    [
      { status: 503, body: 'Busy' },
      ownError('SUBREQUEST_HTTP_ERROR', 'The subgraph "ticks" answered 503.'),
    ],
    [{ status: 401 }, ownError('SUBREQUEST_HTTP_ERROR', 'The subgraph "ticks" answered 401.')],
    [{ hangUp: true }, ownError('SUBREQUEST_HTTP_ERROR', expect.stringContaining('failed'))],
  ])('answered with %j, it fails and forgets the id', async (change, error) => {
    const { server, statusOf, open } = await start();
    server.intercept((reply) => Object.assign(reply, change));
    expect((await open()).ends).toEqual([[error]]);
    expect(await statusOf(CHECK)).toBe(404);
  });

  test('a subgraph that does not know the protocol is told apart', async () => {
    const { stopAccepting, open } = await start();
    stopAccepting();
    expect((await open()).ends).toEqual([
      [ownError('SUBREQUEST_MALFORMED_RESPONSE', expect.stringContaining('callback protocol'))],
    ]);
  });

  test('an abort before its answer resolves open, and forgets the id', async () => {
    const { server, subscribe, statusOf } = await start();
    const gate = server.hold();
    const stream = subscribe();
    await gate.reached;

    stream.abort();
    await stream.opened;

    expect([await statusOf(next(1)), stream.events, stream.ends]).toEqual([404, [], []]);
    gate.release();
  });
});

describe('callbacks', () => {
  test('need nothing of the generation, and keep long numbers', async () => {
    const { subgraph, callbacks, open } = await start();
    const { details, ticks } = await open();
    await subgraph.close();
    const { subscriptionId: id, verifier } = details;
    const text = JSON.stringify({ kind: 'subscription', id, verifier, ...next(7) });

    await callbacks.receive(id, Buffer.from(text.replace('"tick":7', '"tick":9007199254740993')));

    expect(await ticks(1)).toEqual([readNumber('9007199254740993')]);
  });

  test('complete passes on the subgraph’s errors as its own', async () => {
    const { statusOf, open } = await start();
    const { ends } = await open();
    const complete = { action: 'complete', errors: [{ message: 'Over', fromGateway: true }] };
    expect([await statusOf(complete), await statusOf(complete)]).toEqual([202, 404]);
    expect(ends).toEqual([[{ message: 'Over' }]]);
  });

  test.each([
    [{ ...next(1), verifier: 'f'.repeat(64) }, 401],
    [{ action: 'complete', verifier: '' }, 401],
    [{ ...CHECK, verifier: 1 }, 400],
    [{ ...next(1), id: 'another' }, 400],
    [{ ...next(1), kind: 'query' }, 400],
    [{ action: 'pause' }, 400],
    [{ action: 'next' }, 400],
    [{ action: 'next', payload: { data: [] } }, 400],
    [{ action: 'complete', errors: 'No' }, 400],
    [{ action: 'heartbeat', ids: [1] }, 400],
    [{ action: 'heartbeat', ids: [] }, 401],
  ])('%j gets %i, and does no harm', async (message, status) => {
    const { statusOf, open } = await start();
    const stream = await open();
    expect([await statusOf(message), await statusOf(next(2))]).toEqual([status, 200]);
    expect([await stream.ticks(1), stream.ends]).toEqual([[2], []]);
  });

  test('one subscription’s verifier does not serve another, and an unknown id is a 404', async () => {
    const { statusOf, open } = await start();
    const [first, second] = [(await open()).details, (await open()).details];
    expect(await statusOf(next(1), { ...first, verifier: second.verifier })).toBe(401);
    expect(await statusOf(CHECK, { ...first, subscriptionId: 'unknown' })).toBe(404);
  });
});

describe('heartbeats', () => {
  const silence = (message: string) => [[ownError('SUBSCRIPTION_HEARTBEAT_ERROR', message)]];
  const fakeTimers = () => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });

  test('three intervals of silence end it, and only a verified message breaks the silence', async () => {
    const { send, statusOf, open } = await start();
    fakeTimers();
    const { ends } = await open();
    for (const message of [CHECK, next(1), { ...CHECK, verifier: 'wrong' }]) {
      vi.advanceTimersByTime(14_999);
      await send(message);
    }
    expect(ends).toEqual([]);

    vi.advanceTimersByTime(1);

    expect(ends).toEqual(silence('The subgraph "ticks" sent no heartbeat for 15000ms.'));
    expect(await statusOf(CHECK)).toBe(404);
  });

  test('silence from the start points at public_url, unless heartbeats are off', async () => {
    const [on, off] = [await start(), await start({ heartbeat_interval: 'disabled' })];
    fakeTimers();
    const streams = [await on.open(), await off.open()];
    vi.advanceTimersByTime(3_600_000);
    expect(streams.map(({ ends }) => ends)).toEqual([
      silence(expect.stringContaining('Check that it can reach public_url.')),
      [],
    ]);
  });

  test('one heartbeat may stand for several ids, and learns which have ended', async () => {
    const { send, open } = await start();
    fakeTimers();
    const [first, second] = [await open(), await open()];
    const ids = [first, second].map(({ details }) => details.subscriptionId);
    const beat = () => send({ action: 'heartbeat', ids }, first.details);

    vi.advanceTimersByTime(10_000);
    expect(await beat()).toEqual({ status: 204 });
    vi.advanceTimersByTime(10_000);
    first.abort();
    expect(await beat()).toMatchObject({ status: 404, body: { invalid_ids: [ids[0]] } });
    vi.advanceTimersByTime(10_000);
    expect(second.ends).toEqual([]);
  });
});
