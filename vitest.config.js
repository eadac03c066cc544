import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Vite would load graphql's ES build beside the CommonJS one that Apollo's packages require.
  resolve: { alias: [{ find: /^graphql$/, replacement: 'graphql/index.js' }] },
  test: {
    include: ['test/**/*.test.ts'],
    env: { APOLLO_TELEMETRY_DISABLED: '1' },
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
