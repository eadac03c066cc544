import { expect, test } from 'vitest';
import { memoryCeiling } from '../../gateway/config/memoryCeiling.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startSubgraph } from '../support/startSubgraph.js';

test.each([
  [1, 4000, Infinity, 1960, "V8's heap is limited to 4000MB"],
  [1, 4000, 600, 300, 'the container has 600MB'],
  [4, 1200, 2400, 300, 'the container has 2400MB for 4 workers'],
  [1, 50, Infinity, 8, "V8's heap"],
])('%i processes with %i MB of heap in %d MB get %i MB', (count, heap, all, megabytes, reason) => {
  expect(memoryCeiling(count, { heapBytes: heap * 1e6, containerBytes: all * 1e6 })).toEqual({
    bytes: megabytes * 1e6,
    reason: expect.stringContaining(reason),
  });
});

test('a max_size above the heap limit is lowered, and more data than the heap holds is served', async () => {
  const pages = await startSubgraph({
    name: 'pages',
    cacheControl: 'public, max-age=600',
    sdl: 'type Query { page(id: Int!): String }',
    resolvers: { Query: { page: (_, { id }) => `${id}`.padEnd(800_000, '.') } },
  });
  const gateway = await spawnLarder({
    subgraphs: [pages],
    config: { response_cache: { enabled: true, memory: { max_size: '2GB' } } },
    env: { NODE_OPTIONS: '--max-old-space-size=128' },
  });
  expect(gateway.output.stdout).toContain("lowered to 27MB, because V8's heap is limited to 134MB");

  for (let id = 0; id < 200; id++)
    expect((await gateway.query(`{ page(id: ${id}) }`)).data.page).toHaveLength(800_000);
}, 60_000);
