import type { Redis } from 'ioredis';
import { expect, onTestFinished, test, vi } from 'vitest';
import {
  entry,
  EVENTUALLY,
  fill,
  range,
  startInstance,
  startOwnRedis,
  untilCaching,
  valuesOf,
} from './fixtures.js';

async function open(config: string[] = []) {
  const { client, settings } = await startOwnRedis({ config });
  return { client, ...(await startInstance({ redis: settings(), memoryMaxBytes: 0 })) };
}

/** How many variants the index lists by their narrow tags, and how many in its groups. */
async function indexSizes(client: Redis) {
  const membersIn = async (pattern: string) =>
    (await Promise.all((await client.keys(pattern)).map((k) => client.zrange(k, 0, -1)))).flat();
  const chunks = await membersIn('*:g:*');
  return [(await membersIn('*:t:*')).length, chunks.flatMap((chunk) => chunk.split(' ')).length];
}

test('an index shrinks back when its entries expire, and the last can still be purged', async () => {
  const { client, store } = await open();
  await fill(store, entry('lasting', 1, ['x']));
  for (const round of range(10)) {
    const keepUntilMs = Date.now() + 1000;
    await fill(store, ...range(1000).map((n) => entry(`${round} ${n}`, n, ['x'], { keepUntilMs })));
  }
  expect((await indexSizes(client))[0]).toBeGreaterThan(1);
  await expect.poll(() => indexSizes(client), EVENTUALLY).toEqual([1, 1]);
  expect(await store.purge([{ tag: 'x' }])).toBe(1);
});

test('purged entries leave the indexes of all their tags', async () => {
  const { client, store } = await open();
  await fill(store, ...range(500).map((n) => entry(`${n}`, n, ['x', 'shared', `own ${n}`])));
  await fill(store, entry('other', 1, ['shared', 'own']));
  expect(await store.purge([{ tag: 'x' }])).toBe(500);
  expect(await client.keys('*:e:*')).toHaveLength(1);
  await expect.poll(() => indexSizes(client), EVENTUALLY).toEqual([1, 1]);
});

test('a tag that many entries have is listed once for each chunk of them, and still counts', async () => {
  const { client, store } = await open();
  await fill(store, ...range(1000).map((n) => entry(`${n}`, n, ['all', `half ${n % 2}`])));
  expect((await indexSizes(client))[0]).toBeLessThan(200);
  expect(await store.purge([{ subgraph: 'users', tag: 'all' }])).toBe(0);
  expect(await store.purge([{ tag: 'half 1' }])).toBe(500);
  expect(await store.purge([{ subgraph: 'posts', tag: 'all' }])).toBe(500);
});

test('an instance that wrote nothing removes expired members from the index', async () => {
  const { client, settings } = await startOwnRedis();
  const writer = await startInstance({ redis: settings(), memoryMaxBytes: 0 });
  const tagsOf = (name: string) => range(1000).map((n) => `${name} ${n}`);
  const brief = { keepUntilMs: Date.now() + 2000 };
  await fill(
    writer.store,
    entry('lasting', 1, tagsOf('lasting')),
    ...range(40).map((n) => entry(`${n}`, n, tagsOf(`brief ${n}`), brief)),
  );
  await writer.stores.close();
  const { store } = await startInstance({ redis: settings() });
  await expect.poll(async () => (await indexSizes(client))[0], EVENTUALLY).toBeLessThan(5000);
  expect(await store.purge([{ tag: 'lasting 7' }])).toBe(1);
});

test('a refill leaves a note only after a purge, and a sweep reads each note once', async () => {
  const { client, store } = await open();
  const refill = () =>
    fill(store, ...range(500).map((n) => entry('hot', n, ['x'], { id: `p${n}`, part: `p${n}` })));
  await refill();
  await refill();
  expect(await client.keys('*:replaced')).toEqual([]);

  await store.purge([{ tag: 'x', soft: true }]);
  await refill();
  await client.config('RESETSTAT');
  expect(await store.purge([{ tag: 'x' }])).toBe(1);
  const sent = /total_net_output_bytes:(\d+)/.exec(await client.info('stats'))![1];
  expect(Number(sent)).toBeLessThan(1_000_000);
});

test('the notes of an entry that is refilled again and again last a minute each', async () => {
  const { client, store } = await open();
  onTestFinished(() => void vi.useRealTimers());
  for (const n of range(10)) {
    await store.purge([{ tag: 'other' }]);
    vi.setSystemTime(Date.now() + 25_000);
    await fill(store, entry('k', n, ['x']));
  }
  const [key] = (await client.keys('*:replaced')) as [string];
  expect((await client.get(key))!.trimEnd().split('\n')).toHaveLength(3);
});

test('purges of huge tags take little room in the log', async () => {
  const { client, store } = await open();
  await fill(store, entry('k', 1, ['x']));
  await store.purge(range(10).map((n) => ({ tag: `${n}`.repeat(2_000_000) })));
  expect(await valuesOf(store, 'k')).toEqual([1]);
  expect(await client.memory('USAGE', 'larder:v2:{log}:purges')).toBeLessThan(10_000);
});

test('evicted entries leave the indexes too', async () => {
  const { client, store } = await open();
  await fill(store, ...range(2000).map((n) => entry(`${n}`, n, ['x', `few ${n % 200}`])));
  await client.del((await client.keys('*:e:*')).slice(50));
  await expect.poll(async () => (await indexSizes(client))[0], EVENTUALLY).toBeLessThan(200);
  expect(await store.purge([{ tag: 'x' }])).toBe(50);
});

test('a purge wins in a small Redis that evicts any key', async () => {
  const { client, store, logs } = await open(['maxmemory 3mb', 'maxmemory-policy allkeys-lru']);
  let survivors = 0;
  for (const round of range(8)) {
    const keys = range(600).map((n) => `${round} ${n}`);
    await fill(store, ...keys.map((key, n) => entry(key, 'x'.repeat(500), [`${n % 3}`, key])));
    await store.purge([{ tag: '0' }, ...keys.slice(0, 30).map((tag) => ({ tag }))]);
    const values = await valuesOf(store, ...keys);
    expect(values.filter((value, n) => value && (n % 3 === 0 || n < 30))).toEqual([]);
    survivors += values.filter(Boolean).length;
  }
  expect(survivors).toBeGreaterThan(100);
  expect(await client.info('stats')).toMatch(/evicted_keys:[1-9]/);
  expect(logs).toEqual([]);
});

test.each<[string, (text: string) => string | Buffer]>([
  ['binary noise', () => Buffer.from([0xff, 0, 10, 0xfe, 10])],
  ['cut short', (text) => text.slice(0, -5)],
  ['of a later version', (text) => `3${text.slice(1)}`],
  ['not JSON', (text) => text.replace('[', '<')],
  ['of the wrong shape', (text) => text.replace('["x"]', '7')],
])('a value that is %s is a miss, and can be replaced', async (_kind, spoil) => {
  const { client, store } = await open();
  await fill(store, entry('k', 'old', ['x']));
  const [key] = (await client.keys('*:e:*')) as [string];
  await client.set(key, spoil((await client.get(key))!));
  await fill(store, entry('sound', 1));
  expect(await valuesOf(store, 'k', 'sound')).toEqual([undefined, 1]);
  await fill(store, entry('k', 'new', ['x']));
  expect(await valuesOf(store, 'k')).toEqual(['new']);
});

test('caching goes on after any one key is overwritten with the wrong type', async () => {
  const { client, store, logs } = await open();
  for (const kind of [':e:', ':t:', ':g:', ':b:', ':state', ':purges', ':leases']) {
    await fill(store, entry('k', 'old', ['x']), entry('l', 'old', ['x', 'y']));
    await store.purge([{ tag: 'y' }]);
    const keys = await client.keys(`*${kind}*`);
    expect(keys).not.toEqual([]);
    for (const key of keys) {
      await client.multi().del(key).sadd(key, 'noise').exec();
    }
    await store.purge([{ tag: 'x' }]);
    expect(await valuesOf(store, 'k')).toEqual([undefined]);
    await untilCaching(store);
  }
  expect(logs).toEqual([]);
});

test('reads of one turn share a command', async () => {
  const { client, store } = await open();
  await fill(store, ...range(50).map((n) => entry(`${n}`, n)));
  await client.config('RESETSTAT');
  const values = await Promise.all(range(50).map((n) => valuesOf(store, `${n}`, '0')));
  expect(values).toEqual(range(50).map((n) => [n, 0]));
  expect(await client.info('commandstats')).toContain('cmdstat_mget:calls=1,');
});
