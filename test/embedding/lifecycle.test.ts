import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createGateway } from '../../gateway/index.js';
import { composeOnce } from '../support/composeOnce.js';
import { embedGateway } from '../support/embedGateway.js';
import { Gate } from '../support/Gate.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { cached } from '../transport/notes.js';
import { PRODUCT, startShop } from './shop.js';

test('purge gives the count, and names the fault of a bad item', async () => {
  const { subgraphs, products } = await startShop();
  const { gateway, query } = await embedGateway({ subgraphs, config: cached() });
  await query('{ product { name } }');
  expect(await gateway.purge([{ kind: 'entity', type: 'Product', key: { id: 1 } }])).toBe(1);
  await query('{ product { name } }');
  expect(products.calls).toHaveLength(2);
  await expect(gateway.purge([{ kind: 'typ' }])).rejects.toThrow(/kind/);
});

test('a reload keeps the entries, and a bad one changes nothing', async () => {
  const { subgraphs, products } = await startShop();
  const { gateway, query } = await embedGateway({ subgraphs, config: cached() });
  await query(PRODUCT);
  await expect(gateway.reload({ config: { respons_cache: {} } })).rejects.toThrow(/respons_cache/);
  await expect(gateway.reload({ supergraph: { sdl: 'type {' } })).rejects.toThrow(/supergraph/);
  await gateway.reload({ supergraph: { sdl: composeOnce([products]).sdl } });
  expect((await query(PRODUCT)).errors[0].message).toContain('"stock"');
  expect((await query('{ product { name } }')).data.product.name).toBe('Jam');
  expect(products.calls).toHaveLength(1);
});

test('a reload that fails late purges nothing', async () => {
  const { subgraphs, products } = await startShop();
  const { gateway, query } = await embedGateway({ subgraphs, config: cached() });
  await query(PRODUCT);
  const config = {
    ...cached({}, { key_fields: { default: ['sku'] } }),
    authentication: { router: { jwt: { jwks: [{ url: 'file:///missing.json' }] } } },
  };
  for (let attempt = 0; attempt < 2; attempt++)
    await expect(gateway.reload({ config })).rejects.toThrow(/missing\.json/);
  await query(PRODUCT);
  expect(products.calls).toHaveLength(1);
});

test('close does not wait for a hook module that hangs in a reload', async () => {
  const { gateway } = await embedGateway(await startShop());
  const gate = (globalThis.hookGate = new Gate());
  stopAfterTest(() => void delete globalThis.hookGate);
  const folder = tempFolder({ 'hooks.mjs': 'export default () => globalThis.hookGate.pass()' });
  const reloading = gateway.reload({ config: { hooks: [{ module: join(folder, 'hooks.mjs') }] } });
  await gate.reached;
  await Promise.all([gateway.close(), expect(reloading).rejects.toThrow('The gateway is closed.')]);
});

test('close answers the requests under way, and refuses later ones', async () => {
  const { subgraphs, products } = await startShop();
  const { gateway, query } = await embedGateway({ subgraphs });
  const gate = products.hold();
  const held = query(PRODUCT);
  await gate.reached;
  const closing = gateway.close();
  expect((await query(PRODUCT)).status).toBe(503);
  gate.release();
  expect((await held).data.product.stock).toBe(3);
  await closing;
  await expect(gateway.purge([{ kind: 'all' }])).rejects.toThrow('The gateway is closed.');
  await expect(gateway.reload()).rejects.toThrow('The gateway is closed.');
});

test('two gateways in a process share no entry', async () => {
  const { subgraphs, products } = await startShop();
  const one = await embedGateway({ subgraphs, config: cached() });
  const other = await embedGateway({ subgraphs, config: cached() });
  for (const { query } of [one, other]) await query(PRODUCT);
  await one.gateway.purge([{ kind: 'all' }]);
  await one.gateway.close();
  expect((await other.query(PRODUCT)).errors).toBeUndefined();
  expect(products.calls).toHaveLength(2);
});

test('a listen key is ignored with a warning', async () => {
  const config = { supergraph: { listen: '127.0.0.1:1' } };
  const { logs } = await embedGateway({ ...(await startShop()), config });
  expect(logs.map(({ detail }) => detail.message)).toEqual([
    expect.stringContaining('supergraph.listen'),
  ]);
});

test.for([
  [undefined, 'createGateway: expected an object'],
  [{}, 'supergraph: expected a path'],
  [{ supergraph: 'a.graphql', confg: {} }, 'Did you mean "config"?'],
  [{ supergraph: 'a.graphql', hooks: {} }, 'hooks: expected a list'],
  [{ supergraph: 'missing.graphql' }, 'missing.graphql'],
] as const)('createGateway(%j) names the fault', async ([options, message]) => {
  await expect(createGateway(options)).rejects.toThrow(message);
});

test.for([
  ['is missing', undefined, /hooks\[0\]\.module.*hooks\.mjs/],
  ['throws', 'throw new Error("No licence")', /hooks\.mjs: loading it failed.*No licence/],
  ['exports nothing', 'export const onRequest = 1', /hooks\.mjs: expected a default export/],
  [
    'exports a hook by name',
    'export default {}; export function onRequest() {}',
    /not a named export/,
  ],
  [
    'inherits a misspelt hook',
    'class A { onrequest() {} }; export default new (class extends A {})',
    /onrequest/,
  ],
  ['misspells a hook', 'export default { onReqest() {} }', /hooks\.mjs.*Did you mean "onRequest"/],
] as const)('a module that %s is a start-up error', async ([, source, message]) => {
  const folder = tempFolder({
    'router.yaml': { hooks: [{ module: './hooks.mjs' }] },
    ...(source && { 'hooks.mjs': source }),
  });
  const supergraph = { sdl: composeOnce((await startShop()).subgraphs).sdl };
  const config = join(folder, 'router.yaml');
  await expect(createGateway({ supergraph, config })).rejects.toThrow(message);
});
