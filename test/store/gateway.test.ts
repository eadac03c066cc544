import { beforeAll, describe, expect, test } from 'vitest';
import { SHARED_KEY } from '../support/gatewayClient.js';
import {
  freePort,
  startCluster,
  startRedis,
  type TestCluster,
  type TestRedis,
} from '../support/redis.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { EVENTUALLY, range, startOwnRedis } from './fixtures.js';

const PURGE_PRODUCTS = [{ kind: 'cache_tag', subgraphs: ['stock'], cache_tag: 'product' }];
const PATIENT = {
  fetch_timeout: '10s',
  insert_timeout: '10s',
  invalidate_timeout: '10s',
  maintenance_timeout: '10s',
};
const list = (ids: number[]) => `{ products(ids: [${ids}]) { count } }`;

async function startGraph() {
  const data = { extra: 0 };
  const cacheControl = 'public, max-age=600';
  const catalog = await startSubgraph({
    name: 'catalog',
    sdl: 'type Query { products(ids: [ID!]): [Product]! } type Product @key(fields: "id") { id: ID! }',
    resolvers: { Query: { products: (_, { ids }) => ids.map((id) => ({ id })) } },
    cacheControl,
  });
  const stock = await startSubgraph({
    name: 'stock',
    sdl: 'type Product @key(fields: "id") @cacheTag(format: "product") { id: ID! count: Int }',
    resolvers: { Product: { count: ({ id }) => Number(id) + data.extra } },
    cacheControl,
  });
  return { data, stock, subgraphs: [catalog, stock] };
}

function config(url: string, redis: object = PATIENT, more = {}) {
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  const all = { invalidation, redis: { urls: [url], ...redis } };
  return { response_cache: { enabled: true, subgraph: { all }, ...more } };
}

async function countsFrom({ query }, ids: number[]) {
  return (await query(list(ids))).data.products.map(({ count }) => count);
}

describe.each(['one Redis', 'a cluster'])('on %s', (topology) => {
  let redis: TestRedis | TestCluster;
  beforeAll(async () => {
    redis = await (topology === 'a cluster' ? startCluster() : startRedis());
    return () => redis.stop();
  });
  const inNamespace = (namespace: string, more = {}) =>
    config(redis.url, { ...PATIENT, namespace }, more);

  test('100 entities hit in order, and all miss after a purge', async () => {
    const { subgraphs, stock } = await startGraph();
    const gateway = await startGateway({
      subgraphs,
      config: inNamespace('order', { memory: { max_size: 0 } }),
    });
    const fetched = async () => {
      expect(await countsFrom(gateway, range(100))).toEqual(range(100));
      return stock.takeCalls().flatMap(({ variables }) => variables.representations).length;
    };
    expect([await fetched(), await fetched()]).toEqual([100, 0]);
    expect((await gateway.purge(PURGE_PRODUCTS)).body).toEqual({ count: 100 });
    expect(await fetched()).toBe(100);
  });

  test('a reply held across a purge on another instance is never served again', async () => {
    const { subgraphs, stock, data } = await startGraph();
    const start = () => startGateway({ subgraphs, config: inNamespace('held') });
    const [one, other] = [await start(), await start()];
    const gate = stock.hold();
    const held = countsFrom(one, [1]);
    await gate.reached;

    data.extra = 100;
    expect((await other.purge(PURGE_PRODUCTS)).status).toBe(202);
    expect(await countsFrom(one, [1])).toEqual([101]);
    gate.release();
    await held;
    for (const gateway of [one, other, one, other])
      expect(await countsFrom(gateway, [1])).toEqual([101]);
  });

  test('a purge stays in its namespace, with a true count', async () => {
    const { subgraphs, data } = await startGraph();
    const blue = await startGateway({ subgraphs, config: inNamespace('blue') });
    const green = await startGateway({ subgraphs, config: inNamespace('green') });
    await Promise.all([countsFrom(blue, [1, 2]), countsFrom(green, [1, 2, 3])]);
    data.extra = 100;
    expect((await blue.purge(PURGE_PRODUCTS)).body).toEqual({ count: 2 });
    expect([await countsFrom(blue, [1]), await countsFrom(green, [1])]).toEqual([[101], [1]]);
  });
});

test('queries are answered while Redis is down at start, hung or stopped, and hits resume', async () => {
  const { subgraphs, stock } = await startGraph();
  const port = await freePort();
  const gateway = await startGateway({
    subgraphs,
    config: config(`redis://127.0.0.1:${port}`, {}),
  });
  const isHit = async () => {
    stock.takeCalls();
    expect(await countsFrom(gateway, [1, 2])).toEqual([1, 2]);
    return stock.calls.length === 0;
  };
  const expectOutage = async () => {
    await expect.poll(isHit, EVENTUALLY).toBe(false);
    expect((await gateway.purge(PURGE_PRODUCTS)).status).toBe(503);
  };

  await expectOutage();
  const redis = await startOwnRedis({ port });
  for (const [harm, heal] of [
    [redis.pause, redis.resume],
    [redis.kill, redis.restart],
  ]) {
    await expect.poll(isHit, EVENTUALLY).toBe(true);
    await harm();
    await expectOutage();
    await heal();
  }
  await expect.poll(isHit, EVENTUALLY).toBe(true);
});

test(
  'a gateway that slept through a purge does not answer from its memory',
  { timeout: 180_000 },
  async () => {
    const { subgraphs, data } = await startGraph();
    const options = { subgraphs, config: config((await startOwnRedis()).url) };
    const [sleeper, purger] = [await spawnLarder(options), await startGateway(options)];
    for (let sighting = 0; sighting < 4; sighting++) await countsFrom(sleeper, [1]);

    sleeper.process.kill('SIGSTOP');
    data.extra = 100;
    expect((await purger.purge(PURGE_PRODUCTS)).body).toEqual({ count: 1 });
    const waiting = countsFrom(sleeper, [1]);
    // A round trip elsewhere, so that the request is in the sleeper's socket when it wakes.
    await purger.query('{ __typename }');
    sleeper.process.kill('SIGCONT');
    expect(await waiting).toEqual([101]);
  },
);
