import { expect, test } from 'vitest';
import { Events } from '../../gateway/events/Events.js';
import type { Script } from '../../gateway/redis/Script.js';
import { StoreUnavailable } from '../../gateway/request/StoreUnavailable.js';
import { MemoryBudget } from '../../gateway/store/memory/MemoryBudget.js';
import type { Connection } from '../../gateway/store/redis/Connection.js';
import { FOLLOW, type FollowReply, PURGE } from '../../gateway/store/redis/lua/logScripts.js';
import { RedisStore } from '../../gateway/store/redis/RedisStore.js';
import { RESTRICTIONS } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { entry, fill, range, startInstance, startOwnRedis, tagged, valuesOf } from './fixtures.js';

/** Each takes a little over 100,000 of the log's 16,000,000 bytes. */
const largeTargets = (round: number, count: number) =>
  range(count).map((n) => ({ subgraph: `${round} ${n} `.padEnd(100_000, '.') }));

test('the floor rises when the log passes its size, and older entries then miss', async () => {
  const { client, settings } = await startOwnRedis();
  const { store, logs } = await startInstance({ redis: settings(), memoryMaxBytes: 0 });
  const logKey = async (name: string) => (await client.keys(`*{log}:${name}`))[0]!;
  const floor = async () =>
    Number(JSON.parse((await client.hget(await logKey('state'), 'log'))!).floor);
  await fill(store, entry('old', 1, ['never purged']), entry('purged', 1, ['x']));
  const oldTicket = store.ticket();
  await store.purge([{ tag: 'x' }]);

  // A target takes its room once, however often it is purged.
  await store.purge(largeTargets(0, 100));
  await store.purge(largeTargets(0, 100));
  await fill(store, entry('recent', 2, ['never purged']));
  expect(await floor()).toBe(0);
  expect(await valuesOf(store, 'old', 'purged', 'recent')).toEqual([1, undefined, 2]);

  await store.purge(largeTargets(1, 70));
  expect(await floor()).toBeGreaterThan(0);
  expect(await client.zcard(await logKey('purges'))).toBeLessThanOrEqual(160);
  const { store: newcomer } = await startInstance({ redis: settings() });
  for (const reader of [store, newcomer]) {
    expect(await valuesOf(reader, 'old', 'purged', 'recent')).toEqual([undefined, undefined, 2]);
  }
  expect(logs).toEqual([expect.stringMatching(/^The purge log in Redis at .* is full/)]);
  expect(oldTicket.isCurrent(tagged('never purged'))).toBe(false);
  expect(await store.write(oldTicket, [entry('late', 3, ['x'])])).toEqual([false]);
  expect(await store.purge([{ tag: 'never purged' }])).toBe(1);
});

/** A store whose server has no run_id, and goes back to an empty log after the first such reply. */
async function startLosingPurge(isLostAfter: (script: Script, reply: unknown) => boolean) {
  const { client, settings } = await startOwnRedis({ config: RESTRICTIONS['refuses INFO'] });
  let snapshot: [key: string, dump: Buffer][] = [];
  const connection: Connection = {
    attempted: Promise.resolve(),
    call: (command, ...args) => client.call(command, args),
    async run(script, keys, args) {
      const reply = await client.call('eval', [script.source, keys.length, ...keys, ...args]);
      if (isLostAfter(script, reply)) {
        const rollBack = client.multi();
        for (const [key, dump] of snapshot.splice(0)) rollBack.restore(key, 0, dump, 'REPLACE');
        await rollBack.exec();
      }
      return reply;
    },
    subscribe: () => undefined,
    close: () => undefined,
  };
  const quiet = () => undefined;
  const observers = { events: new Events(), log: { info: quiet, warn: quiet, error: quiet } };
  const store = new RedisStore(settings(), connection, new MemoryBudget(0), observers);
  stopAfterTest(() => store.close());
  await store.ready;
  await fill(store, entry('k', 'old', ['x']));
  const keys = await client.keys('*{log}:[ps]*[se]');
  snapshot = await Promise.all(keys.map(async (key) => [key, await client.dumpBuffer(key)]));
  return { store, settings };
}

test('with no run_id, a purge that Redis loses at once is not confirmed', async () => {
  const { store } = await startLosingPurge((script) => script === PURGE);
  await expect(store.purge([{ tag: 'x' }])).rejects.toThrow(StoreUnavailable);
  await store.purge([{ tag: 'x' }]);
  expect(await valuesOf(store, 'k')).toEqual([undefined]);
});

test('with no run_id, a roll-back between two pages of the log is noticed', async () => {
  const { store, settings } = await startLosingPurge(
    (script, reply) => script === FOLLOW && (reply as FollowReply)[4] === 0,
  );
  const targets = [{ tag: 'x' }, ...range(2500).map((n) => ({ tag: `${n}` }))];
  await store.purgeEventually(targets);
  const { store: newcomer } = await startInstance({ redis: settings() });
  expect(await valuesOf(newcomer, 'k')).toEqual([undefined]);
});
