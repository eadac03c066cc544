import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, test } from 'vitest';
import { afterReads } from '../../gateway/util/afterReads.js';

test('tasks run in order, each in the async context of its caller', async () => {
  const user = new AsyncLocalStorage<string>();
  const seen: (string | undefined)[] = [];
  const note = () => void seen.push(user.getStore());
  user.run('ann', () => afterReads(note));
  user.run('bob', () => afterReads(note));
  afterReads(note);
  expect(seen).toEqual([]);

  await new Promise<void>((resolve) => afterReads(resolve));
  expect(seen).toEqual(['ann', 'bob', undefined]);
  user.disable();
});

test('a task that a task adds waits for the next turn, so that sockets are not starved', async () => {
  const order: string[] = [];
  await new Promise<void>((resolve) => {
    afterReads(() =>
      afterReads(() => {
        order.push('added');
        resolve();
      }),
    );
    setImmediate(() => order.push('same turn'));
  });
  expect(order).toEqual(['same turn', 'added']);
});
