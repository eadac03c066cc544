import { expect, test } from 'vitest';
import { cacheKeyPrefix, jobsKeyPrefix, limitsKeyPrefix } from '../../gateway/redis/keyPrefixes.js';

// These are the names of release 0.1. Changing one hides stored data from the next version.
test.each([
  [undefined, 'larder:', 'larder:access:', 'larder:jobs:'],
  ['shop', 'shop:larder:', 'shop:larder:access:', 'shop:larder:jobs:'],
  ['a:b', 'a:b:larder:', 'a:b:larder:access:', 'a%3Ab:larder:jobs:'],
  ['{x}', '%7Bx%7D:larder:', '{x}:larder:access:', '%7Bx%7D:larder:jobs:'],
  ['5% é', '5%25 é:larder:', '5% é:larder:access:', '5%25%20%C3%A9:larder:jobs:'],
])('keys in the namespace %s start as they were released', (namespace, cache, limits, jobs) => {
  expect(cacheKeyPrefix(namespace)).toBe(cache);
  expect(limitsKeyPrefix(namespace)).toBe(limits);
  expect(jobsKeyPrefix(namespace)).toBe(jobs);
});
