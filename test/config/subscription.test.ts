import { expect, test } from 'vitest';
import { checkAddressesStay } from '../../gateway/cli/workers/checkForWorkers.js';
import { errorOf, refusalOf, settingsOf, warningsOf } from './read.js';

const callback = (own = {}) => ({ callback: { public_url: 'http://larder/callback', ...own } });

test('Apollo Router’s keys are read, with its crossed names of protocols', () => {
  const file = `
subscription:
  enabled: true
  max_reconnect_attempts: 2
  deduplication: { ignored_headers: [User-Agent], subgraphs: { a: { enabled: false } } }
  mode:
    passthrough:
      subgraphs:
        a: { path: /ws, heartbeat_interval: enabled }
        b: { protocol: graphql_transport_ws }
    callback: { public_url: "http://larder/in/", path: /in/, listen: "127.0.0.1:4001", subgraphs: [c] }`;
  const { subscription } = settingsOf(file);
  expect(Object.fromEntries(subscription.webSockets.byName)).toEqual({
    a: { path: '/ws', subprotocol: 'graphql-transport-ws', heartbeatMs: 5000 },
    b: { subprotocol: 'graphql-ws', heartbeatMs: 0 },
  });
  expect(subscription).toMatchObject({
    enabled: true,
    reconnect: { maxAttempts: 2, delayMs: 1000 },
    callback: { path: '/in', listen: { port: 4001 }, heartbeatMs: 5000, subgraphs: ['c'] },
  });
  expect(subscription.deduplication.byName.get('a')).toEqual({
    enabled: false,
    ignoredHeaders: ['user-agent'],
    ignoresCaller: false,
  });
  expect(warningsOf(file)).toEqual([]);
});

test.each([
  [
    { mode: { preview_callback: {} } },
    /mode\.preview_callback: .* It is now subscription\.mode\.callback\.$/,
  ],
  [{ mode: { callback: {} } }, /mode\.callback\.public_url: missing/],
  [{ mode: { passthrough: { all: { protocol: 'graphql-ws' } } } }, /protocol: expected/],
])('%j is refused', (subscription, message) => {
  expect(errorOf({ subscription })).toMatch(message);
});

test.each([
  [{ enabled: true }, 'enabled: no subgraph can be subscribed to until'],
  [{ mode: { passthrough: { all: null } } }, 'mode: no subgraph can be subscribed to until'],
  [{ mode: { ...callback(), passthrough: { all: {} } } }, 'mode.callback: no subgraph uses'],
  [
    { mode: { ...callback({ subgraphs: ['a'] }), passthrough: { subgraphs: { a: {} } } } },
    'mode.callback.subgraphs: "a" uses a WebSocket',
  ],
  [{ mode: callback(), max_reconnect_attempts: 1 }, 'max_reconnect_attempts: this has no effect'],
  [{ mode: callback({ path: '/in' }) }, 'mode.callback.public_url: this does not end with'],
  [{ mode: callback({ path: '/' }) }, 'mode.callback.path: every path that nothing else serves'],
])('%j gets a warning', (subscription, warning) => {
  expect(warningsOf({ subscription })).toEqual([
    expect.stringContaining(`subscription.${warning}`),
  ]);
});

test.each([{ max_buffer_size: '1MB' }, { enabled: false, mode: callback({ path: '/in' }) }])(
  '%j gets none',
  (subscription) => {
    expect(warningsOf({ subscription })).toEqual([]);
  },
);

test('--workers cannot move the callback endpoint on a reload', () => {
  const at = (listen: string) => settingsOf({ subscription: { mode: callback({ listen }) } });
  expect(refusalOf(() => checkAddressesStay(at('127.0.0.1:1'), at('127.0.0.1:2')))).toMatch(
    'needs a restart',
  );
});
