// Vitest runs this before each test file. Workers are reused from file to file and load every other
// module only once, so whatever must happen for each file belongs here.
import { afterAll, expect, vi } from 'vitest';
import { startsProcesses } from './sortTestFiles.js';
import { stopAfterFile } from './stopAfterTest.js';

// On a busy machine, starting the binary from the sources alone can take half a minute.
if (startsProcesses(expect.getState().testPath)) {
  vi.setConfig({ testTimeout: 180_000, hookTimeout: 180_000 });
}

afterAll(async () => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.unstubAllGlobals();
  await stopAfterFile();
});
