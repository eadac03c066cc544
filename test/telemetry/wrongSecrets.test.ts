import { expect, onTestFinished, test, vi } from 'vitest';
import { warningsOf } from '../config/read.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { scrape } from './scrape.js';
import { caching, PRODUCTS, PROMETHEUS, startShop } from './shop.js';

const ADMIN_SECRET = 'a-long-admin-secret';
const HEADERS = { admin_secret: 'x-hasura-admin-secret', shared_key: 'authorization' };

async function start() {
  const { subgraphs } = await startShop();
  const config = {
    authentication: { admin_secret: ADMIN_SECRET },
    response_cache: { ...caching(), cached_directive: { enabled: true } },
    console: { enabled: true },
    telemetry: { exporters: { metrics: PROMETHEUS } },
  };
  const gateway = await startGateway({ subgraphs, config });
  const warnings = () =>
    gateway.logs.filter(({ type }) => type === 'auth-log').map(({ detail }) => detail);
  const counted = async (labels = {}) =>
    (await scrape(gateway)).sum('larder_wrong_secrets_total', labels);
  return { gateway, warnings, counted };
}

test.each([
  ['admin_secret', '/'],
  ['admin_secret', '/v1/metadata'],
  ['admin_secret', '/pro/cache/clear'],
  ['shared_key', '/pro/cache/clear'],
  ['shared_key', '/invalidation'],
  ['shared_key', '/invalidation/graphql'],
  ['shared_key', '/console/api/purge'],
  ['shared_key', '/console'],
])(
  'a wrong %s at %s is counted and logged, unlike a right or missing one',
  async (secret, path) => {
    const { gateway, warnings, counted } = await start();
    const send = (headers = {}) =>
      path === '/console'
        ? gateway.get(path, headers)
        : gateway.post(path, { query: PRODUCTS }, headers);
    await send();
    await send({ [HEADERS[secret]]: secret === 'shared_key' ? SHARED_KEY : ADMIN_SECRET });
    expect(await counted()).toBe(0);

    const { status, headers } = await send({ [HEADERS[secret]]: 'hunter2' });
    expect([status, await counted(), await counted({ secret })]).toEqual([401, 1, 1]);
    expect(warnings()).toEqual([
      {
        message: `A request had a wrong ${secret}.`,
        secret,
        request_id: headers['x-request-id'],
        ip: '127.0.0.1',
        count: 1,
      },
    ]);
    expect(JSON.stringify(gateway.logs)).not.toMatch(
      new RegExp(`hunter2|${SHARED_KEY}|${ADMIN_SECRET}`),
    );
  },
);

test('wrong keys are logged once in ten seconds, with their count', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const { gateway, warnings, counted } = await start();
  for (let round = 0; round < 5; round++) await gateway.purge([], `wrong-${round}`);
  vi.setSystemTime(Date.now() + 10_000);
  await gateway.purge([], 'wrong');

  expect(warnings().map(({ count }) => count)).toEqual([1, 5]);
  expect(await counted()).toBe(6);
});

test('each secret of fewer than 16 characters gets a warning that does not show it', () => {
  const warningsFor = (secret: string) => {
    const block = { invalidation: { enabled: true, shared_key: secret } };
    return warningsOf({
      authentication: { admin_secret: secret },
      response_cache: { enabled: true, subgraph: { all: block, subgraphs: { stock: block } } },
    });
  };
  const advice =
    'a secret of fewer than 16 characters can be guessed. Make one with "openssl rand -hex 16".';

  expect(warningsFor('x'.repeat(15))).toEqual([
    `router.yaml: authentication.admin_secret: ${advice}`,
    `router.yaml: response_cache.subgraph.all.invalidation.shared_key: ${advice}`,
    `router.yaml: response_cache.subgraph.subgraphs.stock.invalidation.shared_key: ${advice}`,
  ]);
  expect(warningsFor('x'.repeat(16))).toEqual([]);
});
