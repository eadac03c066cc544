// The dump is what release 0.1 left in Redis. recordRelease.ts says what was done to fill it.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startRedis } from '../support/redis.js';
import { startGateway } from '../support/startGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import type { Recording } from './recordRelease.js';
import { loadDump } from './redisDump.js';
import { allowsNodes, read, resultOf, startShop, type Item } from './startShop.js';

const { dump, results, unfinished }: Recording = JSON.parse(
  readFileSync(new URL('release-0.1.json', import.meta.url), 'utf8'),
);

/** This is long enough for the leases of jobs to end and for their retries to fall due. */
const AGE_MS = 5 * 60_000;

const BOOK: Item = { kind: 'Book', id: '1' };
const OTHER_BOOK: Item = { kind: 'Book', id: '2' };
const PRIVATE_FILM: Item = { kind: 'Film', id: '1' };
const SOFTLY_PURGED_SONG: Item = { kind: 'Song', id: '1' };
const [STORED, FETCHED] = [1, 2];

async function upgrade(memory?: string) {
  const redis = await startRedis();
  stopAfterTest(redis.stop);
  await loadDump(redis.client, dump, AGE_MS);
  const shop = await startShop();
  for (const item of [BOOK, OTHER_BOOK, PRIVATE_FILM, SOFTLY_PURGED_SONG]) shop.change(item);
  const config = shop.config(redis.url, { memory });
  const gateway = await startGateway({ subgraphs: shop.subgraphs, config });
  const versionsOf = async (item: Item) => [
    await read(gateway, item, 'root field'),
    await read(gateway, item, 'entity'),
  ];
  const count = async (item: object) => (await gateway.purge([item])).body.count;
  return { shop, gateway, versionsOf, count };
}

describe.each(['64MB', '0'])('with a memory tier of %s', (memory) => {
  test('public entries hit, until a purge removes and counts them', async () => {
    const { shop, versionsOf, count } = await upgrade(memory);
    expect(await versionsOf(BOOK)).toEqual([STORED, STORED]);
    expect(await versionsOf(OTHER_BOOK)).toEqual([STORED, STORED]);
    expect(shop.takeCallCount()).toBe(0);

    const byTag = { kind: 'cache_tag', subgraphs: ['books'], cache_tag: 'book-1' };
    expect([await count(byTag), await count(byTag)]).toEqual([2, 0]);
    expect(await versionsOf(BOOK)).toEqual([FETCHED, FETCHED]);
    expect(await versionsOf(OTHER_BOOK)).toEqual([STORED, STORED]);

    expect(await count({ kind: 'entity', type: 'Book', key: { id: '2' } })).toBe(3);
    expect(await versionsOf(OTHER_BOOK)).toEqual([FETCHED, FETCHED]);
  });
});

test('a purge reaches entries that this version has never read', async () => {
  const { versionsOf, count } = await upgrade();
  expect(await count({ kind: 'type', subgraph: 'books', type: 'Book' })).toBe(4);
  expect(await count({ kind: 'subgraph', subgraph: 'films' })).toBe(1);
  expect(await versionsOf(BOOK)).toEqual([FETCHED, FETCHED]);
});

test('private entries, and those that a soft purge ended, are fetched again', async () => {
  const { gateway } = await upgrade();
  expect(await read(gateway, PRIVATE_FILM, 'private', 'bo')).toBe(FETCHED);
  expect(await read(gateway, PRIVATE_FILM, 'private', 'ada')).toBe(FETCHED);
  expect(await read(gateway, SOFTLY_PURGED_SONG, 'root field')).toBe(FETCHED);
});

test('results and limits open whole, and each unfinished job runs once', async () => {
  const { shop, gateway } = await upgrade();
  expect([await allowsNodes(gateway, 3), await allowsNodes(gateway, 4)]).toEqual([true, false]);
  expect(await Promise.all(results.map(({ id }) => resultOf(gateway, id)))).toEqual(results);

  for (const [note, id] of Object.entries(unfinished)) {
    await expect
      .poll(() => resultOf(gateway, id), { timeout: 30_000 })
      .toMatchObject({ output: { note } });
  }
  const attempts = shop.handler.calls.map(
    ({ payload, headers }) => `${payload.input.note}: ${headers['x-larder-attempt']}`,
  );
  expect(attempts.sort()).toEqual(['awaiting a retry: 2', 'running: 1', 'waiting: 1']);
});
