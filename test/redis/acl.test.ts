import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { entry, startInstance } from '../store/fixtures.js';
import { writeFormat1 } from '../upgrade/writeFormat1.js';
import { documentedRights } from './documentedRights.js';
import {
  EVENTUALLY,
  expectCacheToBeShared,
  expectJobsToRun,
  expectLimitsToBeShared,
  ownCluster,
  ownRedis,
  startOnRedis,
} from './fixtures.js';

const LOGIN = { username: 'larder', password: 'secret', namespace: 'shop' };

/** These are sent by ioredis or `checkServer`, and not by a `call` in the source. */
const CONNECTING = ['asking', 'client', 'cluster', 'ping', 'select', 'subscribe'];

test('the documented rights name the commands in the source, and no others', () => {
  const folder = new URL('../../gateway/', import.meta.url);
  const source = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(new URL(file, folder), 'utf8'))
    .join('\n');
  // A name in mixed case is a stage of the coprocessor.
  const used = [...source.matchAll(/call\(\s*'([a-z_]+|[A-Z_]+)'/g)].map(([, name]) =>
    name.toLowerCase(),
  );
  const allowed = documentedRights().flatMap((rule) => /^\+([^|]+)/.exec(rule)?.[1] ?? []);
  expect(new Set(allowed)).toEqual(new Set([...used, ...CONNECTING]));
});

describe.each([
  ['a single server', ownRedis, 1],
  ['a cluster', ownCluster, 0],
])('under the documented rights on %s', (_, start, database) => {
  async function startRestricted() {
    const redis = await start();
    await redis.client.call('acl', 'setuser', 'larder', ...documentedRights());
    // The log also shows the refusals that Larder would shrug off, such as that of PUBLISH.
    return { ...redis, refusals: () => redis.client.call('acl', 'log') };
  }

  test('the cache, purges, jobs and limits are refused nothing', async () => {
    const { url, refusals } = await startRestricted();
    const block = { urls: [database === 0 ? url : `${url}/${database}`], ...LOGIN };
    const one = await startOnRedis(block);
    await expectJobsToRun(one);
    const two = await startOnRedis(block, { users: one.users, memory: '0' });
    await expectCacheToBeShared(one, two);
    await expectLimitsToBeShared(one, two);
    expect(await refusals()).toEqual([]);
    expect([...one.warnings(), ...two.warnings()].join()).not.toContain('Redis');
  });

  test('entries of format 1 are read, purged and retired', async () => {
    const redis = await startRestricted();
    const keys = Array.from({ length: 100 }, (_, index) => `key ${index}`);
    await writeFormat1(redis, LOGIN.namespace, keys, entry('', 'old', ['x']).variant);
    const { store } = await startInstance({ redis: redis.settings(LOGIN) });
    const countHits = async () => (await store.readFormat1(keys)).filter(Boolean).length;

    expect(await countHits()).toBe(100);
    expect(await store.purge([{ tag: 'x', soft: true }])).toBe(100);
    expect(await store.purge([{ tag: 'x' }])).toBe(100);
    expect(await countHits()).toBe(0);

    // This stands in for the expiry of the indexes.
    for (const key of await redis.client.keys('*:v1:*:t:*')) await redis.client.unlink(key);
    await expect.poll(() => redis.client.keys('*:v1:*:state'), EVENTUALLY).toEqual([]);
    await expect.poll(() => store.holdsFormat1, EVENTUALLY).toBe(false);
    expect(await redis.refusals()).toEqual([]);
  });
});
