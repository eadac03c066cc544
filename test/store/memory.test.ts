import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { entry, EVENTUALLY, fill, range, startInstance } from './fixtures.js';

test('a full store holds about as much heap as its limit, whatever the values', async () => {
  const script = fileURLToPath(new URL('overfill.ts', import.meta.url));
  const args = ['--expose-gc', '--import', 'tsx', script];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  const aboutFull = expect.toSatisfy((share: number) => share > 0.5 && share < 1.15);
  expect(JSON.parse(stdout)).toEqual({ tiny: aboutFull, text: aboutFull, list: aboutFull });
});

test('an entry in use outlasts a flood of others', async () => {
  const { store, stores } = await startInstance({ memoryMaxBytes: 100_000 });
  await fill(store, entry('used', 1), entry('idle', 2));
  const { residence } = store.peek('used')!;
  for (const n of range(2000)) {
    await fill(store, entry(`${n}`, n));
    expect(residence?.isLive()).toBe(true);
  }
  expect(store.peek('idle')).toBeUndefined();
  const { bytes, entries, evictions } = stores.status().memory;
  expect(bytes).toBeLessThanOrEqual(100_000);
  expect(entries + evictions).toBe(2002);
});

test('attachments count toward the limit, and a value over it is refused', async () => {
  const { store, stores } = await startInstance({ memoryMaxBytes: 100_000 });
  expect(await fill(store, entry('huge', 'x'.repeat(100_000)))).toEqual([false]);
  await fill(store, ...range(50).map((n) => entry(`${n}`, n)));
  expect(stores.status().memory.evictions).toBe(0);
  store.peek('0')?.residence?.attach(1, {}, 90_000);
  expect(stores.status().memory.evictions).toBeGreaterThan(0);
  await store.purge([{}]);
  expect(stores.status().memory).toMatchObject({ bytes: 0, entries: 0 });
});

test('expired entries free their memory with nobody asking', async () => {
  const { store, stores } = await startInstance();
  await fill(store, entry('lasting', 1));
  expect(await fill(store, entry('brief', 2, [], { keepUntilMs: Date.now() + 900 }))).toEqual([
    true,
  ]);
  await expect.poll(() => stores.status().memory.entries, EVENTUALLY).toBe(1);
});
