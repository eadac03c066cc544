import { expect, test } from 'vitest';
import {
  cacheKeyPrefix,
  jobsKeyPrefixes,
  limitsKeyPrefixes,
} from '../../gateway/redis/keyPrefixes.js';

// Changing one of these names hides stored data from the next version. Where there are two, the
// second is that of release 0.1.
test.each([
  [undefined, 'larder:', [], []],
  ['shop', 'shop:larder:', [], []],
  ['a:b', 'a:b:larder:', [], ['a%3Ab:larder:jobs:']],
  ['{x}', '%7Bx%7D:larder:', ['{x}:larder:access:'], []],
  ['5% é', '5%25 é:larder:', ['5% é:larder:access:'], ['5%25%20%C3%A9:larder:jobs:']],
])('all keys in the namespace %s start with %s', (namespace, prefix, limits, jobs) => {
  expect(cacheKeyPrefix(namespace)).toBe(prefix);
  expect(limitsKeyPrefixes(namespace)).toEqual([`${prefix}access:`, ...limits]);
  expect(jobsKeyPrefixes(namespace)).toEqual([`${prefix}jobs:`, ...jobs]);
});
