import { Events } from '../../gateway/events/Events.js';
import { MemoryBudget } from '../../gateway/store/memory/MemoryBudget.js';
import { MemoryStore } from '../../gateway/store/memory/MemoryStore.js';

// Run with --expose-gc. Writes ten times a store's limit, and prints the heap that it holds.

const MAX_BYTES = 5_000_000;
const shapes: Record<string, (n: number) => unknown> = {
  tiny: (n) => ({ n }),
  text: (n) => `${n} ${'ő'.repeat(2000)}`,
  list: (n) =>
    Array.from({ length: 50 }, (_, i) => ({ id: `${n}-${i}`, price: i + 0.5, tags: [] })),
};

function heapBytes() {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

const shares: Record<string, number> = {};
for (const [shape, make] of Object.entries(shapes)) {
  const budget = new MemoryBudget(MAX_BYTES);
  const store = new MemoryStore(budget, { events: new Events(), log: console });
  const before = heapBytes();
  for (let n = 0; n === 0 || budget.status().evictions < 9 * budget.status().entries; n++) {
    const text = JSON.stringify(make(n));
    const variant = {
      id: 'a',
      tags: [
        { subgraph: 'posts', names: ['*type:Post', `tag:post-${n}`, `entity:Post{"id":${n}}`] },
      ],
      freshUntilMs: Date.now() + 600_000,
      keepUntilMs: Date.now() + 600_000,
      bytes: text.length,
      value: JSON.parse(text),
    };
    await store.write(store.ticket(), [{ key: `posts Post {"id":${n}}`, part: 'p', variant }]);
  }
  shares[shape] = (heapBytes() - before) / MAX_BYTES;
  await store.close();
  while (budget.status().entries > 0) await new Promise((resolve) => setTimeout(resolve));
}
console.log(JSON.stringify(shares));
