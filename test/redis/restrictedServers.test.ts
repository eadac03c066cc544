import { expect, test, vi } from 'vitest';
import { RESTRICTIONS } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import {
  EVENTUALLY,
  expectCacheToBeShared,
  expectJobsToRun,
  expectLimitsToBeShared,
  ownCluster,
  ownRedis,
  startOnRedis,
} from './fixtures.js';

const LOST_PROTECTION =
  /only a running gateway can notice that a failover or restart has lost a purge/;

async function startRestricted(topology: string, config: string[]): Promise<string> {
  if (topology !== 'cluster') return (await ownRedis({ config })).url;
  // Forming a cluster takes commands that are dangerous, so a user is restricted afterwards.
  const rules = /^user (.*)/.exec(config[0])?.[1].split(' ');
  const { client, url } = await ownCluster({ config: rules ? [] : config });
  if (rules) await client.call('acl', 'setuser', ...rules);
  return url;
}

test.each([
  ['server', 'refuses INFO', true],
  ['server', 'has no run_id', true],
  ['server', 'allows +@all -@dangerous', true],
  ['server', 'refuses TIME', false],
  ['cluster', 'refuses INFO', true],
  ['cluster', 'allows +@all -@dangerous', true],
] as const)('Larder works on a %s that %s', async (topology, restriction, hidesRunId) => {
  // ioredis prints to the console when INFO is forbidden, which would break the JSON log.
  const print = vi.spyOn(console, 'warn');
  stopAfterTest(() => print.mockRestore());
  const block = { urls: [await startRestricted(topology, RESTRICTIONS[restriction])] };
  const one = await startOnRedis(block);
  await expectJobsToRun(one);
  const two = await startOnRedis(block, { users: one.users, memory: '0' });
  await expectCacheToBeShared(one, two);
  await expectLimitsToBeShared(one, two);

  const warnings = one.warnings().filter((message) => message?.includes('Redis'));
  expect(warnings).toEqual(hidesRunId ? [expect.stringMatching(LOST_PROTECTION)] : []);
  expect(print).not.toHaveBeenCalled();
});

test('without a run_id, a running gateway notices that a restart has lost a purge', async () => {
  const redis = await ownRedis({ config: RESTRICTIONS['refuses INFO'] });
  const block = { urls: [redis.url] };
  const running = await startOnRedis(block, { memory: '0' });
  const { users } = running;
  await running.nameOf('1');
  await expect.poll(() => redis.client.keys('*:e:*'), EVENTUALLY).not.toEqual([]);
  await redis.client.save();
  users.names.set('1', 'Cy');
  expect((await running.purge([{ kind: 'all' }])).status).toBe(202);

  await redis.restart();
  const purgeNothing = async () =>
    (await running.purge([{ kind: 'cache_tag', cache_tag: 'unused' }])).status;
  await expect.poll(purgeNothing, EVENTUALLY).toBe(202);
  const newcomer = await startOnRedis(block, { users });
  expect(await newcomer.nameOf('1')).toBe('Cy');
});
