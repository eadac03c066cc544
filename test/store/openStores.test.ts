import { expect, test } from 'vitest';
import {
  entry,
  EVENTUALLY,
  fill,
  range,
  startInstance,
  startOwnRedis,
  valuesOf,
} from './fixtures.js';

test('namespaces and databases on one Redis do not meet', async () => {
  const { settings } = await startOwnRedis();
  const places = [{ namespace: 'a' }, { namespace: 'b' }, { namespace: 'a', database: 1 }, {}];
  const stores = await Promise.all(
    places.map((place) => startInstance({ redis: settings(place) })),
  );
  for (const [index, { store }] of stores.entries()) await fill(store, entry('k', index, ['x']));
  expect(await stores[0]!.store.purge([{}])).toBe(1);
  const values = await Promise.all(stores.map(({ store }) => valuesOf(store, 'k')));
  expect(values.flat()).toEqual([undefined, 1, 2, 3]);
});

test('a subgraph can have a Redis of its own, and equal settings share a store', async () => {
  const redis = await startOwnRedis();
  const { stores } = await startInstance({
    subgraphs: { posts: redis.settings(), stock: redis.settings(), users: undefined },
  });
  expect(stores.distinct).toEqual([stores.all, stores.of('posts')]);
  expect(stores.of('stock')).toBe(stores.of('posts'));
  expect(stores.of('users')).toBe(stores.all);
  expect(stores.of('unknown')).toBe(stores.all);

  await fill(stores.of('posts'), entry('k', 1));
  await fill(stores.all, entry('l', 2));
  expect(await redis.client.keys('*:e:*')).toHaveLength(1);
  expect(stores.status().memory.entries).toBe(2);
});

test('a reload keeps the unchanged stores, and closing the old closes only the rest', async () => {
  const { client, settings } = await startOwnRedis();
  const kept = { namespace: 'kept' };
  const old = await startInstance({
    subgraphs: { posts: settings(kept), users: settings({ namespace: 'dropped' }) },
  });
  for (const store of old.stores.distinct) await fill(store, entry('k', 1));

  const next = await startInstance({ runtime: old.runtime, subgraphs: { posts: settings(kept) } });
  await old.stores.close();
  await old.stores.close();
  const tiers = () => next.stores.distinct.map((store) => store.peek('k')?.tier);
  await expect.poll(tiers, EVENTUALLY).toEqual(['memory', 'memory']);
  expect(next.stores.status().memory.entries).toBe(2);
  expect(await client.hkeys('dropped:larder:v2:{log}:leases')).toEqual(['since']);

  const calls: string[] = [];
  next.events.on('storeCall', ({ call }) => calls.push(call));
  expect(await next.stores.of('posts').purge([{}])).toBe(1);
  expect(calls).toEqual(['purge']);
});

test('a reload applies a new memory limit, and one that is abandoned leaves the old', async () => {
  const old = await startInstance({ memoryMaxBytes: 1_000_000 });
  await fill(old.store, ...range(500).map((n) => entry(`${n}`, n)));
  const abandoned = await startInstance({ runtime: old.runtime, memoryMaxBytes: 100_000 });
  await abandoned.stores.close();
  expect(old.stores.status().memory).toMatchObject({ maxBytes: 1_000_000, entries: 500 });

  const next = await startInstance({ runtime: old.runtime, memoryMaxBytes: 100_000 });
  next.stores.activate();
  expect(next.stores.status().memory.bytes).toBeLessThanOrEqual(100_000);
});
