import { expect, test, vi } from 'vitest';
import { StoreUnavailable } from '../../gateway/request/StoreUnavailable.js';
import { documentedRights } from '../redis/documentedRights.js';
import { freePort, redisSettings, type TestRedis } from '../support/redis.js';
import {
  entry,
  EVENTUALLY,
  fill,
  openInstance,
  startInstance,
  startOwnRedis,
  tagged,
  untilCaching,
  valuesOf,
} from './fixtures.js';

const IMPATIENT = {
  fetchTimeoutMs: 150,
  insertTimeoutMs: 500,
  invalidateTimeoutMs: 1500,
  maintenanceTimeoutMs: 1500,
};

/** An instance with a Redis user of its own, so that it alone can be cut off. */
async function startSeverable({ client, settings }: TestRedis) {
  await client.call('acl', 'setuser', 'edge', ...documentedRights('larder:'));
  const instance = await startInstance({
    redis: settings({ username: 'edge', password: 'secret' }),
  });
  return {
    ...instance,
    async cut() {
      await client.acl('SETUSER', 'edge', 'off');
      await client.call('client', 'kill', 'user', 'edge');
    },
    mend: () => client.acl('SETUSER', 'edge', 'on'),
  };
}

test('a user with no right to the channel caches, and is warned', async () => {
  const { client, settings } = await startOwnRedis();
  await client.call('acl', 'setuser', 'deaf', ...documentedRights('larder:'), 'resetchannels');
  const redis = settings({ username: 'deaf', password: 'secret' });
  const { store, logs } = await startInstance({ redis });

  await untilCaching(store);
  await expect.poll(() => JSON.stringify(logs)).toMatch(/refuses the channel larder:.*NOPERM/);
});

test.each<[string, (redis: TestRedis) => unknown, (redis: TestRedis) => unknown]>([
  ['stopped', (redis) => redis.kill(), (redis) => redis.restart()],
  ['hung', (redis) => redis.pause(), (redis) => redis.resume()],
  [
    'full',
    ({ client }) => client.config('SET', 'maxmemory', '1'),
    ({ client }) => client.config('SET', 'maxmemory', '0'),
  ],
])('a Redis that is %s is skipped, with one log line each way', async (_state, harm, heal) => {
  const redis = await startOwnRedis();
  const { store, stores, logs, events } = await startInstance({ redis: redis.settings(IMPATIENT) });
  await untilCaching(store);
  const failed = new Set<string>();
  events.on('storeCall', (event) => void (event.failed && failed.add(event.call)));

  await harm(redis);
  await expect.poll(() => stores.status().redis[0]?.isHealthy, EVENTUALLY).toBe(false);
  const nextTurn = new Promise((resolve) => setImmediate(resolve, 'waited'));
  const answers = Promise.all([store.read(['probe']), fill(store, entry('k', 1))]);
  expect(await Promise.race([answers, nextTurn])).toEqual([[undefined], [false]]);
  await expect(store.purge([{ tag: 'x' }])).rejects.toThrow(StoreUnavailable);
  await expect.poll(() => store.revision(), EVENTUALLY).toBeUndefined();
  expect(store.peek('probe')).toBeUndefined();
  expect(store.ticket().isCurrent(tagged('x'))).toBe(false);
  expect(failed).toEqual(new Set(['fetch', 'insert', 'purge']));

  await heal(redis);
  await untilCaching(store);
  await expect.poll(() => fill(store, entry('k', 1, ['x'])), EVENTUALLY).toEqual([true]);
  expect(logs).toEqual([
    expect.stringContaining(`Redis at 127.0.0.1:${redis.port} is unavailable (`),
    `Redis at 127.0.0.1:${redis.port} is back. Caching resumes.`,
  ]);
});

test('a Redis that is down at start is joined when it comes up', async () => {
  const port = await freePort();
  const { store, stores, logs } = await startInstance({ redis: redisSettings([port]) });
  expect(await valuesOf(store, 'k')).toEqual([undefined]);
  await expect(store.purge([{}])).rejects.toThrow(/did not confirm the purge.*ECONNREFUSED/);

  await startOwnRedis({ port });
  await untilCaching(store);
  expect(logs).toEqual([
    expect.stringContaining('ECONNREFUSED'),
    expect.stringContaining('is back'),
  ]);
  await expect
    .poll(() => stores.status().redis, EVENTUALLY)
    .toEqual([{ name: `127.0.0.1:${port}`, isHealthy: true, latencyMs: expect.any(Number) }]);
});

test('required_to_start names the cause and not the password', async () => {
  const redis = await startOwnRedis({ password: 'right' });
  await untilCaching(
    (await startInstance({ redis: redis.settings({ requiredToStart: true }) })).store,
  );

  const { stores, logs } = openInstance({
    redis: redis.settings({ requiredToStart: true, password: 'hunter2' }),
  });
  const error = await stores.ready.catch((reason) => reason);
  expect(error.message).toMatch(/^Cannot use Redis at .*WRONGPASS.*required_to_start is set/);
  expect(error.message).not.toContain('hunter2');
  expect(logs).toEqual([]);
});

test('an instance that is cut off stops serving before a purge returns', async () => {
  const redis = await startOwnRedis();
  const [{ store }, edge] = [
    await startInstance({ redis: redis.settings() }),
    await startSeverable(redis),
  ];
  await store.purge([{}]);
  await fill(edge.store, entry('purged', 1, ['x']), entry('kept', 2));
  const ticket = edge.store.ticket();

  await edge.cut();
  expect(await store.purge([{ tag: 'x' }])).toBe(1);
  expect([edge.store.peek('purged'), edge.store.revision()]).toEqual([undefined, undefined]);
  expect(ticket.isCurrent(tagged('x'))).toBe(false);

  await edge.mend();
  await vi.waitUntil(() => edge.store.peek('kept'), EVENTUALLY);
  await untilCaching(edge.store);
  expect(await edge.store.write(ticket, [entry('purged', 1, ['x'])])).toEqual([false]);
  expect(await valuesOf(edge.store, 'purged')).toEqual([undefined]);
});

test('a purge that cannot be confirmed is retried, and nothing is read meanwhile', async () => {
  const redis = await startOwnRedis();
  const [{ store }, edge] = [
    await startInstance({ redis: redis.settings() }),
    await startSeverable(redis),
  ];
  await fill(edge.store, entry('purged', 1, ['x']), entry('kept', 2));

  await edge.cut();
  await edge.store.purgeEventually([{ tag: 'x' }]);
  expect(await valuesOf(edge.store, 'purged', 'kept')).toEqual([undefined, undefined]);

  await edge.mend();
  const values = await vi.waitUntil(async () => {
    const found = await valuesOf(edge.store, 'purged', 'kept');
    return found.some(Boolean) && found;
  }, EVENTUALLY);
  expect(values).toEqual([undefined, 2]);
  expect(await valuesOf(store, 'purged')).toEqual([undefined]);
});

test('closing says so when it takes unconfirmed purges with it', async () => {
  const { store, stores, logs } = await startInstance({ redis: redisSettings([await freePort()]) });
  await store.purgeEventually([{ tag: 'x' }, { tag: 'y' }, { tag: 'x' }]);
  await stores.close();
  expect(logs.at(-1)).toMatch(/^Purges of 2 tags never reached Redis/);
});

test('closing gives up the lease', async () => {
  const { client, settings } = await startOwnRedis();
  const { stores } = await startInstance({ redis: settings() });
  expect(await client.hkeys('larder:v2:{log}:leases')).toHaveLength(2);
  await stores.close();
  expect(await client.hkeys('larder:v2:{log}:leases')).toEqual(['since']);
});

test.each([
  [false, undefined],
  [true, 'saved'],
])('a restart from a snapshot, with keep_entries_after_failover %s', async (keeps, expected) => {
  const redis = await startOwnRedis();
  const { store } = await startInstance({
    redis: redis.settings({ keepsEntriesAfterFailover: keeps }),
  });
  await fill(store, entry('purged', 'saved', ['x']), entry('other', 'saved'));
  await redis.client.save();
  await store.purge([{ tag: 'x' }]);
  await redis.restart();
  await untilCaching(store);
  // The instance has outlived the restart, and still knows the purge that Redis has lost.
  expect(await valuesOf(store, 'purged', 'other')).toEqual([undefined, expected]);
});
