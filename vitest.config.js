import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { filesThatNeedMoreThanNode } from './test/support/needsMoreThanNode.js';

// `--mode quick` only leaves tests out, so a run without it has every test exactly once.
export default defineConfig(({ mode }) => ({
  // Vite would load graphql's ES build beside the CommonJS one that Apollo's packages require.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['**/node_modules/**', ...(mode === 'quick' ? filesThatNeedMoreThanNode() : [])],
    env: { APOLLO_TELEMETRY_DISABLED: '1', LARDER_TEST_QUICK: mode === 'quick' ? '1' : '0' },
    // Vitest would keep one core for itself, which on two cores means one file at a time.
    maxWorkers: availableParallelism(),
    // Loading and warming up Apollo's libraries for each file would take longer than most tests do.
    isolate: false,
    setupFiles: ['test/support/setUpFile.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
}));
