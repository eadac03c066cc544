import { expect, test } from 'vitest';
import { slowTestFiles } from './sortTestFiles.js';

const slow = slowTestFiles();

test.each([
  ['starts the binary', 'test/cli/lifecycle.test.ts'],
  ['is named as slow', 'test/config/fuzz.slow.test.ts'],
  ['opens a browser', 'test/console/browser.test.ts'],
  ['shares one Redis among its tests', 'test/store/contract.test.ts'],
  ['sends random requests to a gateway', 'test/cache/histories.test.ts'],
])('a quick run leaves out a file that %s', (_, file) => {
  expect(slow).toContain(file);
});

test.each([
  ['serves HTTP in its own process', 'test/transport/graphqlOverHttp.test.ts'],
  ['runs on every store', 'test/cache/keys.test.ts'],
  ['starts Redis in some of its tests', 'test/access/rates.test.ts'],
  ['skips its own Redis suite', 'test/invalidation/endpoint.test.ts'],
  ['checks a function with random input', 'test/cache/parseCacheControl.test.ts'],
])('a quick run keeps a file that %s', (_, file) => {
  expect(slow).not.toContain(file);
});
