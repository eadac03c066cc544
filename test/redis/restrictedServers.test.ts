import { expect, test, vi } from 'vitest';
import { RESTRICTIONS } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { expectJobsToRun, expectLimitsToBeShared, ownRedis, startOnRedis } from './fixtures.js';

test.each(Object.entries(RESTRICTIONS))('Larder works on a Redis that %s', async (_, config) => {
  // ioredis prints to the console when INFO is forbidden, which would break the JSON log.
  const print = vi.spyOn(console, 'warn');
  stopAfterTest(() => print.mockRestore());
  const block = { urls: [(await ownRedis({ config })).url] };
  const one = await startOnRedis(block);
  await expectJobsToRun(one);
  const two = await startOnRedis(block);
  await expectLimitsToBeShared(one, two);
  expect(print).not.toHaveBeenCalled();
});
