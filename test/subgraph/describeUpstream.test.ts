import { expect, test } from 'vitest';
import { readNumber } from '../../gateway/request/exactJson.js';
import type { RouterConfig } from '../support/endpoints.js';
import { requestContext } from './requestContext.js';
import { reach, TICK } from './upstreams.js';

const CALLBACK = { public_url: 'http://127.0.0.1:1/callback' };
const PARAMS = 'apollo.subscription.custom_connection_params';

interface Case {
  url?: string;
  subscription?: RouterConfig;
  config?: RouterConfig;
  headers?: Record<string, string>;
  hookHeaders?: Record<string, string>;
  caller?: object;
  values?: Record<string, unknown>;
  request?: object;
}

/** Nothing is opened, so no server is needed. */
function upstreamOf({ url = 'http://127.0.0.1:1/graphql', ...given }: Case = {}) {
  const { subgraph } = reach(url, {
    subscription: { mode: { passthrough: { all: {} } }, ...given.subscription },
    headers: { all: { request: [{ propagate: { matching: '.*' } }] } },
    ...given.config,
  });
  const values = new Map(Object.entries(given.values ?? {}));
  return subgraph
    .open({ ...requestContext(given.headers, given.caller), values })
    .withHeaders(new Map(Object.entries(given.hookHeaders ?? {}))).subscribe!({
    ...TICK,
    ...given.request,
  });
}
const keyOf = (given?: Case) => upstreamOf(given)!.key;

test('whatever a subgraph could tell apart, or shapes the connection, has a key of its own', () => {
  const webSocket = (all: object) => ({ subscription: { mode: { passthrough: { all } } } });
  const callback = (own: object) => ({
    subscription: { mode: { callback: { ...CALLBACK, ...own } } },
  });
  const cases: Case[] = [
    {},
    { url: 'http://127.0.0.1:2/graphql' },
    { url: 'http://me:secret@127.0.0.1:1/graphql' },
    { request: { query: 'subscription { tick(from: 1) }' } },
    { request: { operationName: 'A' } },
    { request: { variables: { from: null } } },
    { request: { variables: { from: '9007199254740993' } } },
    { request: { variables: { from: readNumber('9007199254740993') } } },
    { headers: { 'x-tenant': 'a' } },
    { headers: { 'x-tenant': '' } },
    { headers: { 'user-agent': 'a' } },
    { hookHeaders: { 'x-tenant': 'b' } },
    { values: { [PARAMS]: { a: 1 } } },
    { caller: { claims: { sub: 'a' } } },
    { caller: { session: { 'x-hasura-user-id': 'a' } } },
    { caller: { role: 'admin' } },
    { caller: { role: 'admin', admin: true } },
    { subscription: { deduplication: { ignored_headers: ['x-tenant'] } } },
    { subscription: { max_reconnect_attempts: 1 } },
    { config: { limits: { max_subgraph_response_bytes: 100 } } },
    webSocket({ path: '/ws' }),
    webSocket({ protocol: 'graphql_transport_ws' }),
    webSocket({ heartbeat_interval: 'enabled' }),
    callback({}),
    callback({ heartbeat_interval: '1s' }),
    callback({ public_url: 'http://127.0.0.1:2/callback' }),
  ];
  expect(new Set(cases.map(keyOf)).size).toBe(cases.length);
});

test.each<Case>([
  { headers: { 'x-request-id': 'a', traceparent: 'b', 'sec-websocket-key': 'c' } },
  { values: { other: 1 } },
  { request: { variables: {} } },
  { subscription: { queue_capacity: 1, deduplication: { enabled: false } } },
  { config: { traffic_shaping: { all: { timeout: '1s' } } } },
])('%j does not change the key', (given) => {
  expect(keyOf(given)).toBe(keyOf());
});

test('nor does the order of headers', () => {
  expect(keyOf({ headers: { a: '1', b: '2' } })).toBe(keyOf({ headers: { b: '2', a: '1' } }));
});

test('ignored_headers and ignore_auth_context each take their own part out of the key', () => {
  const countKeys = (deduplication: object) => {
    const keys = ['a', 'b'].map((sub) =>
      keyOf({
        subscription: { deduplication },
        headers: { authorization: sub },
        caller: { claims: { sub } },
      }),
    );
    return new Set(keys).size;
  };
  const [header, caller] = [{ ignored_headers: ['Authorization'] }, { ignore_auth_context: true }];
  expect([header, caller, { all: header, subgraphs: { ticks: caller } }].map(countKeys)).toEqual([
    2, 2, 1,
  ]);
});

test('deduplication can be turned off for one subgraph', () => {
  const isShared = (name: string) =>
    upstreamOf({ subscription: { deduplication: { subgraphs: { [name]: { enabled: false } } } } })!
      .isShared;
  expect([isShared('ticks'), isShared('other')]).toEqual([false, true]);
});

test.each([
  [{ mode: {} }, undefined],
  [{ enabled: false }, undefined],
  [{ mode: { passthrough: { subgraphs: { other: {} } } } }, undefined],
  [{ mode: { callback: { ...CALLBACK, subgraphs: ['other'] } } }, undefined],
  [{ mode: { callback: { ...CALLBACK, subgraphs: ['ticks'] } } }, 'CallbackUpstream'],
  [{ mode: { callback: CALLBACK, passthrough: { subgraphs: { other: {} } } } }, 'CallbackUpstream'],
  [{ mode: { callback: CALLBACK, passthrough: { all: {} } } }, 'WebSocketUpstream'],
])('the mode of %j is %s', (subscription, kind) => {
  expect(upstreamOf({ subscription })?.constructor.name).toBe(kind);
});
