import { expect, onTestFinished, test, vi } from 'vitest';
import { MemoryBudget } from '../../gateway/store/memory/MemoryBudget.js';
import { MemoryTable } from '../../gateway/store/memory/MemoryTable.js';

const write = (key: string, variant) => ({ key, part: 'p', variant });
const variant = (id: string, ...names: string[]) => ({
  id,
  tags: [{ subgraph: 'posts', names }],
  freshUntilMs: Infinity,
  keepUntilMs: Infinity,
  bytes: 1,
  value: id,
});

test("a large tag's entries are dead at once, stay dead, and leave in the background", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const budget = new MemoryBudget(1e9);
  const table = new MemoryTable(budget);
  for (let id = 0; id < 5000; id++)
    table.add(write(`key ${id}`, variant('old', 'large', `own ${id}`)), 0);
  table.add(write('other', variant('old', 'small')), 0);
  const { residence } = table.get('key 4999')!;
  const { revision } = table;

  table.purgeUncounted([{ tag: 'large' }], 1);
  expect(budget.status().entries).toBe(5001);
  expect([table.get('key 4999'), residence!.isLive()]).toEqual([undefined, false]);
  expect(table.revision).toBeGreaterThan(revision);

  // Neither a soft purge nor a refill may carry the old variant into a new entry.
  table.purgeUncounted([{ tag: 'own 1', soft: true }], 2);
  table.add(write('key 2', variant('new', 'large')), 2);
  vi.advanceTimersByTime(100);
  expect(table.get('key 1')).toBeUndefined();
  expect(table.get('key 2')?.variants.map(({ id }) => id)).toEqual(['new']);
  expect(table.get('other')).toBeDefined();
  expect(budget.status().entries).toBe(2);

  table.purgeUncounted([{ tag: 'large' }], 3);
  expect(table.get('key 2')).toBeUndefined();
});
