import { expect, test } from 'vitest';
import { errorOf } from '../config/read.js';
import { startGateway } from '../support/startGateway.js';
import { withFederationLink } from '../support/startSubgraph.js';
import { openStream } from '../support/streamClients.js';
import { startShop } from './shop.js';
import { startScriptedServer, TICK, TICKS } from './upstreams.js';

const REDACTED = 'Subgraph errors redacted';
const ERROR = { message: 'Broken', extensions: { code: 'X', trace: 't', hint: 'h' } };
const ALLOW = { allow_extensions_keys: ['code', 'hint'], redact_message: true };
const DENY = { deny_extensions_keys: ['trace'], redact_message: false };

test.each([
  [ALLOW, undefined, REDACTED, ['code', 'hint']],
  [DENY, undefined, 'Broken', ['code', 'hint', 'service']],
  [{ redact_message: true }, undefined, REDACTED, ['code', 'hint', 'service', 'trace']],
  [ALLOW, true, 'Broken', ['code', 'hint', 'service', 'trace']],
  [DENY, false, REDACTED, []],
  [
    ALLOW,
    { allow_extensions_keys: ['service'], exclude_global_keys: ['hint'] },
    REDACTED,
    ['code', 'service'],
  ],
  [
    ALLOW,
    { deny_extensions_keys: ['code'], redact_message: false },
    'Broken',
    ['hint', 'service', 'trace'],
  ],
  [DENY, { deny_extensions_keys: ['service'] }, 'Broken', ['code', 'hint']],
  [DENY, { exclude_global_keys: ['trace'] }, 'Broken', ['code', 'hint', 'service', 'trace']],
])('all: %j with the subgraph’s %j', async (all, own, message, keys) => {
  const { items, gateway } = await startShop({
    include_subgraph_errors: { all, subgraphs: { items: own } },
  });
  items.intercept((reply) => {
    reply.body = { data: { item: null }, errors: [{ ...ERROR, path: ['item'] }] };
  });

  const [error] = (await gateway.query('{ item { name } }')).errors;

  expect(error).toMatchObject({ message, path: ['item'] });
  expect(Object.keys(error.extensions ?? {}).sort()).toEqual(keys);
});

test('the lists apply to the errors that end a subscription', async () => {
  const { url } = await startScriptedServer({
    subscribe: (send) => send({ type: 'error', id: '1', payload: [ERROR] }),
  });
  const gateway = await startGateway({
    subgraphs: [{ ...TICKS, sdl: withFederationLink(TICKS.sdl), url }],
    config: {
      include_subgraph_errors: { all: ALLOW },
      subscription: { enabled: true, mode: { passthrough: { all: {} } } },
    },
  });

  const stream = await openStream('websocket', gateway.url, TICK.query);

  expect((await stream.ended).errors).toEqual([
    { message: REDACTED, extensions: { code: 'X', hint: 'h' } },
  ]);
});

test.each([
  [{ all: { ...ALLOW, ...DENY } }, 'all: expected allow_extensions_keys or deny_extensions_keys'],
  [{ all: { allow_extensions_keys: [] } }, 'all.redact_message: missing'],
  [{ all: true, subgraphs: { a: DENY } }, 'subgraphs.a: expected true or false, unless'],
])('%j is refused', (given, message) => {
  expect(errorOf({ include_subgraph_errors: given })).toContain(message);
});
