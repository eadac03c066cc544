import { availableParallelism } from 'node:os';
import { configDefaults, defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { isSlow, slowTestFiles } from './test/support/sortTestFiles.js';

/** Starts the slow files first, so that no core idles while another ends the run with one of them. */
class SlowFilesFirst extends BaseSequencer {
  async sort(files) {
    const slow = new Set(files.filter(({ moduleId }) => isSlow(moduleId)));
    return (await super.sort(files)).sort((a, b) => slow.has(b) - slow.has(a));
  }
}

// `--mode quick` only leaves tests out, so a run without it has every test exactly once.
export default defineConfig(({ mode }) => ({
  // Vite would load graphql's ES build beside the CommonJS one that Apollo's packages require.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['**/node_modules/**', ...(mode === 'quick' ? slowTestFiles() : [])],
    env: { APOLLO_TELEMETRY_DISABLED: '1', LARDER_TEST_QUICK: mode === 'quick' ? '1' : '0' },
    // Vitest would keep one core for itself, which on two cores means one file at a time.
    maxWorkers: availableParallelism(),
    // Loading and warming up Apollo's libraries for each file would take longer than most tests do.
    isolate: false,
    sequence: { sequencer: SlowFilesFirst },
    setupFiles: ['test/support/setUpFile.ts'],
    // The planner's thread loads its own modules, so watch mode cannot tell which tests use them.
    forceRerunTriggers: [...configDefaults.forceRerunTriggers, '**/gateway/execution/planning/**'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
}));
