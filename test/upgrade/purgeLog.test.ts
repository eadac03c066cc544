// The purge log of format 1 is written here with that release's scripts. checkUpgrade.ts runs the release itself.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import type { Script } from '../../gateway/redis/Script.js';
import { Format1Keyspace } from '../../gateway/store/redis/format1/Format1Keyspace.js';
import {
  BEGIN,
  type BeginReply,
  FINISH,
} from '../../gateway/store/redis/format1/lua/logScripts.js';
import type { PurgeTarget } from '../../gateway/store/Store.js';
import {
  entry,
  EVENTUALLY,
  fill,
  startInstance,
  startOwnRedis,
  valuesOf,
} from '../store/fixtures.js';

/** A filled instance, on a Redis where it has heard one purge of format 1. */
async function start() {
  const { client, settings } = await startOwnRedis();
  const [records, leases] = new Format1Keyspace(settings()).log;
  const run = ({ source }: Script, ...args: (string | number)[]) =>
    client.eval(source, 2, records, leases, ...args);
  async function logOldPurge(...targets: PurgeTarget[]): Promise<number> {
    const purge = { name: randomUUID(), atMs: Date.now(), targets };
    const [epoch, id] = (await run(BEGIN, purge.name, 60_000, JSON.stringify(purge))) as BeginReply;
    return (await run(FINISH, purge.name, epoch, id, 'unheard')) as number;
  }

  await logOldPurge({ tag: 'earlier' });
  const open = () => startInstance({ redis: settings() });
  const instance = await open();
  await fill(instance.store, entry('a', 1, ['x']), entry('b', 2, ['y']));
  return { ...instance, client, records, leases, logOldPurge, open };
}

test('a lease reaches the position of an old purge only once that has been applied', async () => {
  const { store, client, leases, logOldPurge } = await start();
  const position = await logOldPurge({ tag: 'x' }, { tag: 'y', soft: true });
  await expect
    .poll(() => client.hvals(leases), EVENTUALLY)
    .toContainEqual(expect.stringMatching(`^${position} `));

  expect(await valuesOf(store, 'a', 'b')).toEqual([undefined, 2]);
  const [b] = await store.read(['b']);
  expect(b?.variants[0]?.freshUntilMs).toBeLessThanOrEqual(Date.now());
});

test('after a short roll-back, only what the old release purged is gone', async () => {
  const { stores, logOldPurge, open } = await start();
  await stores.close();
  await logOldPurge({ tag: 'x' });
  expect(await valuesOf((await open()).store, 'a', 'b')).toEqual([undefined, 2]);
});

test.each(['trimmed', 'lost', 'begun again'])(
  'after a roll-back in which the old log was %s, every entry is gone',
  async (fate) => {
    const { stores, client, records, logOldPurge, open } = await start();
    await stores.close();
    const position = await logOldPurge({ tag: 'x' });
    await (fate === 'trimmed' ? client.hdel(records, String(position)) : client.unlink(records));
    if (fate === 'begun again') await logOldPurge({ tag: 'later' });
    expect(await valuesOf((await open()).store, 'a', 'b')).toEqual([undefined, undefined]);
  },
);
