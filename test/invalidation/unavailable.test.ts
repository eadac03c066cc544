import { describe, expect, test } from 'vitest';
import { createGateway } from '../../gateway/index.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { startUsers } from '../actions/startActions.js';
import { startApolloApp } from '../apollo/startApolloApp.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { freePort } from '../support/freePort.js';
import { startGateway } from '../support/startGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

const ALL = [{ kind: 'all' }] as const;

/** A cache whose Redis is a loopback port on which nothing listens. */
async function cacheWithoutRedis() {
  const redis = { urls: [`redis://127.0.0.1:${await freePort()}`] };
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  return { enabled: true, subgraph: { all: { redis, invalidation } } };
}

test('every route answers an unavailable store with a 503 and Retry-After', async () => {
  const gateway = await startGateway({
    subgraphs: [await startUsers()],
    config: {
      response_cache: { ...(await cacheWithoutRedis()), cached_directive: { enabled: true } },
      authentication: { admin_secret: 'admin-secret' },
      console: { enabled: true },
    },
  });
  const keys = { authorization: SHARED_KEY, 'x-hasura-admin-secret': 'admin-secret' };
  for (const [path, body, code] of [
    ['/invalidation', ALL, 'STORE_UNAVAILABLE'],
    ['/invalidation/graphql', { query: 'mutation { _purgeAll }' }, 'STORE_UNAVAILABLE'],
    ['/pro/cache/clear', {}, 'STORE_UNAVAILABLE'],
    ['/console/api/purge', ALL, 'STORE_UNAVAILABLE'],
    ['/v1/metadata', { type: 'remove_api_limits' }, 'SERVICE_UNAVAILABLE'],
  ] as const) {
    expect(await gateway.post(path, body, keys), path).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
      errors: [{ message: expect.stringMatching(/send it again/i), extensions: { code } }],
    });
  }
});

test("the adapter's endpoint answers the same once its server has stopped", async () => {
  const app = await startApolloApp({ subgraphs: [await startUsers()] });
  await app.stop();
  expect(await app.purge(ALL)).toMatchObject({
    status: 503,
    headers: { 'retry-after': '1' },
    errors: [{ extensions: { code: 'STORE_UNAVAILABLE' } }],
  });
  await expectOrdinaryError(app.larder.purge(ALL), /The cache is not running/);
});

describe.each(['gateway.purge', 'larder.purge'])('%s rejects with an ordinary error', (name) => {
  async function start() {
    const subgraphs = [await startUsers()];
    const response_cache = await cacheWithoutRedis();
    if (name === 'larder.purge')
      return (await startApolloApp({ subgraphs, response_cache })).larder;
    const config = { response_cache, logging: { level: 'off' } } as const;
    const gateway = await createGateway({ supergraph: { sdl: compose(subgraphs) }, config });
    stopAfterTest(gateway.close);
    return gateway;
  }

  test('that names the Redis, or the bad item', async () => {
    const { purge } = await start();
    await expectOrdinaryError(purge(ALL), /could not be confirmed.*Redis at 127\.0\.0\.1:\d+/);
    await expectOrdinaryError(
      purge([{ kind: 'type', type: '' }]),
      /Nothing was purged.*items\[0\]/,
    );
  });
});

async function expectOrdinaryError(purging: Promise<number>, message: RegExp) {
  await expect(purging).rejects.toThrow(message);
  const error: unknown = await purging.catch((reason: unknown) => reason);
  expect(error).toBeInstanceOf(Error);
  expect(error).not.toHaveProperty('status');
}
