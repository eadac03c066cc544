import { ApolloServer } from '@apollo/server';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse as parseSdl } from 'graphql';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { caching, PRODUCTS, startShop } from '../telemetry/shop.js';

const WITH_KEY = { authorization: SHARED_KEY };
const EVERYTHING = [{ kind: 'all' }];

async function start(config: object, dev = false) {
  const shop = await startShop();
  return { ...shop, gateway: await startGateway({ subgraphs: shop.subgraphs, config, dev }) };
}

test('there is no console unless it is asked for', async () => {
  const { gateway } = await start({ response_cache: caching() });
  expect((await gateway.get('/console', WITH_KEY)).status).toBe(404);
});

test('without the shared key nothing is shown or purged', async () => {
  const { gateway, stock } = await start({ response_cache: caching(), console: { enabled: true } });
  await gateway.query(PRODUCTS);
  for (const path of ['', '/api/setup', '/api/overview', '/api/advice']) {
    const statuses = [];
    for (const headers of [{}, { authorization: 'wrong' }, WITH_KEY]) {
      statuses.push((await gateway.get(`/console${path}`, headers)).status);
    }
    expect(statuses, path).toEqual([401, 401, 200]);
  }
  expect((await gateway.post('/console/api/purge', EVERYTHING)).status).toBe(401);
  await gateway.query(PRODUCTS);
  expect(stock.calls).toHaveLength(1);
  expect((await gateway.post('/console/api/purge', EVERYTHING, WITH_KEY)).body).toEqual({
    count: 3,
  });
});

test('the debugger opens to the console’s pass, and stays closed to the public', async () => {
  const { gateway } = await start({ response_cache: caching(), console: { enabled: true } });
  const { debuggerPass } = (await gateway.get('/console/api/setup', WITH_KEY)).body;
  const debug = async (value: string) =>
    (await gateway.query(PRODUCTS, { headers: { 'apollo-cache-debugging': value } })).extensions;

  expect(debuggerPass).not.toContain(SHARED_KEY);
  expect(await debug('true')).toBeUndefined();
  expect((await debug(debuggerPass)).apolloCacheDebugging.data).toHaveLength(3);
});

test('under --dev another site’s page can neither purge nor read', async () => {
  const { gateway } = await start(
    { response_cache: caching(), cors: { allow_any_origin: true } },
    true,
  );
  const origin = 'https://elsewhere.example';
  const asForm = { 'content-type': 'text/plain', origin };
  expect((await gateway.post('/console/api/purge', EVERYTHING, asForm)).status).toBe(415);

  const preflight = await fetch(new URL('/console/api/purge', gateway.url), {
    method: 'OPTIONS',
    headers: { origin, 'access-control-request-method': 'POST' },
  });
  expect(preflight.status).toBe(405);
  const { headers } = await gateway.get('/console/api/setup', { origin });
  expect(headers['access-control-allow-origin']).toBeUndefined();
});

test('a bad purge and an unknown path are refused by name', async () => {
  const { gateway } = await start({ response_cache: caching() }, true);
  const refusal = await gateway.post('/console/api/purge', [{ kind: 'nonsense' }]);
  expect(refusal).toMatchObject({
    status: 400,
    errors: [{ message: expect.stringMatching(/kind/) }],
  });
  expect((await gateway.get('/console/constructor')).status).toBe(404);
});

test('pasting the advice leads from nothing cached, through shadow mode, to hits', async () => {
  const { gateway, subgraphs, catalog } = await start({}, true);
  catalog.cacheControl = undefined;

  async function adviceAfterTraffic() {
    catalog.takeCalls();
    for (const id of [1, 1, 2, 1]) await gateway.query(`{ product(id: ${id}) { name } }`);
    return (await gateway.get('/console/api/advice')).body;
  }
  const yamlOf = ({ opportunities }) => parse(opportunities[0].remedies.at(-1).snippet);

  const off = await adviceAfterTraffic();
  expect(off.opportunities).toMatchObject([
    { subgraph: 'catalog', coordinate: 'Query.product', fetched: 4, potentialHits: 2 },
  ]);
  await gateway.reload({ subgraphs, config: yamlOf(off) });

  const silent = await adviceAfterTraffic();
  expect(silent.opportunities).toMatchObject([
    { cause: 'The subgraph sends no Cache-Control header.', fetched: 4 },
  ]);
  expect(silent.opportunities[0].remedies[0].snippet).toContain(
    'type Query {\n  product(id: ID!): Product @cacheControl(maxAge: 60)\n}\n',
  );
  const config = { response_cache: { enabled: true, ...yamlOf(silent).response_cache } };
  await gateway.reload({ subgraphs, config });

  expect(await adviceAfterTraffic()).toMatchObject({
    opportunities: [],
    shadows: [{ subgraph: 'catalog', type: 'Query', matches: 2, mismatches: 0 }],
  });
  expect(catalog.calls).toHaveLength(4);
  config.response_cache.subgraph.subgraphs.catalog.mode = 'serve';
  await gateway.reload({ subgraphs, config });

  await adviceAfterTraffic();
  expect(catalog.calls.length).toBeLessThanOrEqual(2);
});

test('the advised directive makes Apollo Server send a lifetime for the entity', async () => {
  const { gateway, stock } = await start({ response_cache: caching() }, true);
  stock.cacheControl = 'no-store';
  await gateway.query(PRODUCTS);
  const { opportunities } = (await gateway.get('/console/api/advice')).body;

  const typeDefs = parseSdl(`${stock.sdl}\n${opportunities[0].remedies[0].snippet}`);
  const server = new ApolloServer({ schema: buildSubgraphSchema([{ typeDefs }]) });
  stopAfterTest(() => server.stop());
  const { query, variables } = stock.calls[0]!;
  const { http } = await server.executeOperation({ query, variables });
  expect(http.headers.get('cache-control')).toBe('max-age=60, public');
});

test('a private answer is advised a private id only if there is none', async () => {
  const { gateway, subgraphs, stock } = await start({ response_cache: caching() }, true);
  stock.cacheControl = 'private, max-age=60';
  async function snippet() {
    await gateway.query(PRODUCTS);
    return (await gateway.get('/console/api/advice')).body.opportunities[0].remedies[0].snippet;
  }

  const { response_cache } = parse(await snippet());
  await gateway.reload({
    subgraphs,
    config: { response_cache: { enabled: true, ...response_cache } },
  });
  expect(await snippet()).toBe('Cache-Control: public, max-age=60\n');
});
