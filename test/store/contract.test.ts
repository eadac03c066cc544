import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { MAX_SHARED_BYTES, MAX_VARIANTS } from '../../gateway/store/Store.js';
import { startCluster, startRedis, type TestCluster, type TestRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { entry, EVENTUALLY, fill, range, startInstance, tagged, valuesOf } from './fixtures.js';

let redis: TestRedis;
let cluster: TestCluster;

beforeAll(async () => {
  [redis, cluster] = await Promise.all([startRedis(), startCluster()]);
  stopAfterTest(() => Promise.all([redis.stop(), cluster.stop()]));
});

afterEach(() => void vi.useRealTimers());

function advanceDate(byMs: number) {
  vi.setSystemTime(Date.now() + byMs);
}

describe.each([
  { name: 'memory', isShared: false, hasMemory: true, settings: () => undefined },
  { name: 'Redis', isShared: true, hasMemory: true, settings: () => redis.settings() },
  {
    name: 'Redis with no memory tier and a pool',
    isShared: true,
    hasMemory: false,
    settings: () => redis.settings({ poolSize: 3, namespace: '{odd} name' }),
  },
  { name: 'Redis Cluster', isShared: true, hasMemory: true, settings: () => cluster.settings() },
])('$name', ({ isShared, hasMemory, settings }) => {
  async function open() {
    return (await startInstance({ redis: settings(), memoryMaxBytes: hasMemory ? 64e6 : 0 })).store;
  }

  // The tests share a namespace, since the first purge in a new one waits out a lease.
  async function openEmpty() {
    const store = await open();
    await store.purge([{}]);
    return store;
  }

  test('gives back what was written, in the order asked for', async () => {
    const store = await openEmpty();
    const written = entry('a', { list: [1, 2.5, null], text: 'é\n"😀"' }, ['x', 'y']);
    expect(await fill(store, written, entry('b', null))).toEqual([true, true]);

    const [b, missing, a, again] = await store.read(['b', 'missing', 'a', 'a']);
    expect(a?.variants).toMatchObject([written.variant]);
    expect(again?.variants).toEqual(a?.variants);
    expect(b?.variants[0]?.value).toBeNull();
    expect(missing).toBeUndefined();
    expect(store.isShared).toBe(isShared);
    expect([await store.read([]), await fill(store), await store.purge([])]).toEqual([[], [], 0]);
  });

  test('keeps any two keys, tags or subgraphs apart', async () => {
    const store = await openEmpty();
    const texts = [
      '',
      ' ',
      ':',
      '*',
      '!',
      'a b',
      'a\nb',
      '{a}',
      '\ud800',
      '\ud801',
      'x'.repeat(1e5),
    ];
    await fill(store, ...texts.map((t, i) => entry(t, i, [t], { subgraph: t })));
    expect(await valuesOf(store, ...texts)).toEqual(range(texts.length));
    for (const [index, text] of texts.entries()) {
      expect(await store.purge([index % 2 ? { tag: text } : { subgraph: text }])).toBe(1);
    }
  });

  test('holds variants newest first, one for each id', async () => {
    const store = await openEmpty();
    const held = async () => (await store.read(['k']))[0]?.variants.map(({ value }) => value);
    await fill(store, entry('k', 'a1'), entry('k', 'b1', [], { id: 'b' }), entry('k', 'a2'));
    expect(await held()).toEqual(['a2', 'b1']);
    await fill(store, entry('k', 'b2', [], { id: 'b' }));
    expect(await held()).toEqual(['b2', 'a2']);
  });

  test('holds a thousand parts of one entry, and a read gets few besides its own', async () => {
    const store = await openEmpty();
    const parts = range(1000).map((n) => `p${n}`);
    await fill(store, ...parts.map((part) => entry('k', part, ['x'], { id: part, part })));
    const found = await store.read(
      parts.map(() => 'k'),
      parts,
    );
    for (const [at, { variants }] of found.entries()) {
      expect(variants.map(({ value }) => value)).toContain(parts[at]);
      expect(variants.length).toBeLessThanOrEqual(MAX_VARIANTS + 1);
    }
    expect(await store.purge([{ tag: 'x' }])).toBe(1);
    expect(
      (
        await store.read(
          parts.map(() => 'k'),
          parts,
        )
      ).filter(Boolean),
    ).toEqual([]);
  });

  test('keeps a large variant from the reads of other parts', async () => {
    const store = await openEmpty();
    const large = 'x'.repeat(MAX_SHARED_BYTES);
    await fill(store, entry('k', large, [], { id: 'l', part: 'large' }), entry('k', 'small'));
    const found = await store.read(['k', 'k'], ['large', 'p']);
    expect(found.map((each) => each?.variants.map(({ value }) => value))).toEqual([
      [large, 'small'],
      ['small'],
    ]);
  });

  test('the record of one part drops its oldest variants', async () => {
    const store = await openEmpty();
    const all = range(3 * MAX_VARIANTS);
    await fill(store, ...all.map((n) => entry('k', n, [], { id: `n${n}` })));
    const [found] = await store.read(['k'], ['p']);
    expect(found?.variants.map(({ value }) => value)).toEqual([
      ...all.slice(-MAX_VARIANTS).reverse(),
      ...all.slice(0, MAX_VARIANTS).reverse(),
    ]);
  });

  test('purges by tag in one subgraph or in any, by subgraph, and everything', async () => {
    const store = await openEmpty();
    const subgraphs = ['posts', 'users', 'stock'];
    const writes = subgraphs.flatMap((subgraph) =>
      ['x', 'y', 'z'].map((tag) => entry(subgraph + tag, subgraph + tag, [tag], { subgraph })),
    );
    await fill(store, ...writes);
    const left = async () => (await valuesOf(store, ...writes.map((w) => w.key))).filter(Boolean);

    expect(await store.purge([{ subgraph: 'posts', tag: 'x' }])).toBe(1);
    expect(await store.purge([{ tag: 'y' }])).toBe(3);
    expect(await store.purge([{ subgraph: 'users' }])).toBe(2);
    expect(await store.purge([{ subgraph: 'nowhere' }, { tag: 'unknown' }])).toBe(0);
    expect(await left()).toEqual(['postsz', 'stockx', 'stockz']);
    expect(await store.purge([{}])).toBe(3);
    expect(await left()).toEqual([]);
  });

  test('counts an entry once, whatever its variants and the targets, and a repeat as 0', async () => {
    const store = await openEmpty();
    const tags = ['posts', 'users'].map((subgraph) => ({ subgraph, names: ['x'] }));
    await fill(store, entry('k', 1, ['x', 'y']), entry('k', 2, ['z'], { id: 'b' }));
    await fill(store, entry('whole', 3, [], { tags }));
    const targets = [{ tag: 'y', soft: true }, { tag: 'x' }, { tag: 'x' }, { tag: 'z' }];
    expect(await store.purge(targets)).toBe(2);
    expect(await store.purge(targets)).toBe(0);
  });

  test('removes only the variants named, and a later fill does not bring them back', async () => {
    const store = await openEmpty();
    await fill(store, entry('k', 'old', ['x']), entry('k', 'other', ['y'], { id: 'b' }));
    expect(await store.purge([{ tag: 'x' }])).toBe(1);
    await fill(store, entry('k', 'new', ['x'], { id: 'c' }));
    const [found] = await store.read(['k']);
    expect(found?.variants.map(({ value }) => value)).toEqual(['new', 'other']);
  });

  test('does not purge an entry by a tag that it no longer has', async () => {
    const store = await openEmpty();
    await fill(store, entry('k', 1, ['x']));
    await fill(store, entry('k', 2, ['y']));
    expect(await store.purge([{ tag: 'x' }])).toBe(0);
    expect(await valuesOf(store, 'k')).toEqual([2]);
  });

  test('counts thousands of entries exactly, softly and then for good', async () => {
    const store = await openEmpty();
    const keys = range(3000).map(String);
    await fill(store, ...keys.map((key) => entry(key, key, ['*all', `own-${key}`])));
    expect(await valuesOf(store, ...keys)).toEqual(keys);
    expect(await store.purge([{ tag: '*all', soft: true }])).toBe(3000);
    expect(await store.purge(keys.slice(2000).map((key) => ({ tag: `own-${key}` })))).toBe(1000);
    const counts = await Promise.all([store.purge([{ tag: '*all' }]), store.purge([{}])]);
    expect(counts[0] + counts[1]).toBe(2000);
    expect((await valuesOf(store, ...keys)).filter(Boolean)).toEqual([]);
  });

  test('counts an entry once though a long list of targets reaches it at both ends', async () => {
    const store = await openEmpty();
    await fill(store, entry('k', 1, ['0']), entry('k', 2, ['999'], { id: 'b' }));
    expect(await store.purge(range(1000).map((n) => ({ tag: `${n}` })))).toBe(1);
    expect(await valuesOf(store, 'k')).toEqual([undefined]);
  });

  test("goes by the gateway's clock for what is still live", async () => {
    const store = await openEmpty();
    advanceDate(365 * 24 * 3600_000);
    const brief = entry('brief', 1, ['x'], { keepUntilMs: Date.now() + 100_000 });
    const over = entry('over', 2, ['x'], { keepUntilMs: Date.now() });
    expect(await fill(store, brief, over, entry('long', 3, ['x']))).toEqual([true, false, true]);
    expect(await valuesOf(store, 'brief')).toEqual([1]);
    advanceDate(100_000);
    expect(await store.purge([{ tag: 'x' }])).toBe(1);
  });

  test('a soft purge ends freshness at its own time, once, and keeps the value', async () => {
    const store = await openEmpty();
    advanceDate(0);
    const purgedAtMs = Date.now();
    const written = entry('k', 1, ['x']);
    await fill(store, written);
    expect(await store.purge([{ tag: 'x', soft: true }])).toBe(1);
    advanceDate(5000);
    expect(await store.purge([{ tag: 'x', soft: true }])).toBe(0);

    const softened = [{ ...written.variant, freshUntilMs: purgedAtMs }];
    expect((store.peek('k') ?? (await store.read(['k']))[0])?.variants).toMatchObject(softened);
    expect((await store.read(['k']))[0]?.variants).toMatchObject(softened);
    const refilled = entry('k', 2, ['x']);
    await fill(store, refilled);
    expect((await store.read(['k']))[0]?.variants).toMatchObject([refilled.variant]);
  });

  test.each([false, true])(
    'refuses what a purge overtook, and only that (soft: %s)',
    async (soft) => {
      const store = await openEmpty();
      const ticket = store.ticket();
      await expect.poll(() => ticket.isCurrent(tagged('x')), EVENTUALLY).toBe(true);
      await store.purge([{ subgraph: 'posts', tag: 'x', soft }]);
      expect(ticket.isCurrent(tagged('x'))).toBe(false);
      expect(['x', 'y'].map((tag) => ticket.isPurged(() => tagged(tag)))).toEqual([true, false]);
      await expect.poll(() => ticket.isCurrent(tagged('y')), EVENTUALLY).toBe(true);
      const writes = [
        entry('named', 1, ['y', 'x']),
        entry('other tag', 2, ['y']),
        entry('other subgraph', 3, ['x'], { subgraph: 'users' }),
      ];
      expect(await store.write(ticket, writes)).toEqual([false, true, true]);
      expect(await valuesOf(store, ...writes.map(({ key }) => key))).toEqual([undefined, 2, 3]);
      expect(await fill(store, entry('named', 4, ['x']))).toEqual([true]);
    },
  );

  test('a ticket is exempt from its own purge and from no other', async () => {
    const store = await openEmpty();
    await fill(store, entry('k', 'old', ['x']));
    const [own, other] = [store.ticket(), store.ticket()];
    await store.purge([{ tag: 'y' }]);
    await store.purgeEventually([{ tag: 'x' }], own);
    expect(await valuesOf(store, 'k')).toEqual([undefined]);
    expect(await store.write(other, [entry('k', 'late', ['x'])])).toEqual([false]);
    const writes = [entry('k', 'new', ['x']), entry('l', 'late', ['y'])];
    expect(await store.write(own, writes)).toEqual([true, false]);
    await store.purgeEventually([{ tag: 'x' }]);
    expect(await store.write(own, writes)).toEqual([false, false]);
  });

  if (hasMemory) {
    test('a residence and its attachments last until the entry changes', async () => {
      const store = await openEmpty();
      await fill(store, entry('k', 1, ['x']));
      const residence = (await vi.waitUntil(() => store.peek('k'), EVENTUALLY)).residence!;
      const revision = await vi.waitFor(() => store.revision() ?? expect.unreachable(), EVENTUALLY);
      const derived = {};
      residence.attach(7, derived, 100);
      await fill(store, entry('another', 2));
      expect((await store.read(['k']))[0]?.residence).toBe(residence);
      expect(residence.attached(7)).toBe(derived);
      await expect.poll(() => store.revision(), EVENTUALLY).toBe(revision);

      await store.purge([{ tag: 'x', soft: true }]);
      await store.read(['k']);
      expect([residence.isLive(), residence.attached(7)]).toEqual([false, undefined]);
      expect(store.revision()).not.toBe(revision);
    });
  } else {
    test('keeps nothing in memory', async () => {
      const store = await openEmpty();
      await fill(store, entry('k', 1));
      expect(await store.read(['k'])).toMatchObject([{ tier: 'redis', residence: undefined }]);
      expect(store.peek('k')).toBeUndefined();
    });
  }

  if (isShared && hasMemory) {
    test('a full tier takes an entry once it is read, and follows the writes to what it holds', async () => {
      const { store } = await startInstance({ redis: settings(), memoryMaxBytes: 200_000 });
      await store.purge([{}]);
      await fill(store, ...range(500).map((n) => entry(`${n}`, n)));
      await fill(store, entry('late', 'first'));
      expect(store.peek('late')).toBeUndefined();
      await vi.waitUntil(async () => (await store.read(['late']))[0]?.residence, EVENTUALLY);
      await fill(store, entry('late', 'second'));
      expect(await valuesOf(store, 'late')).toEqual(['second']);
    });
  }

  if (isShared) {
    test("one instance's purge reaches another's entries, tickets and subgraphs", async () => {
      const [purger, other] = [await openEmpty(), await open()];
      await fill(other, entry('k', 'old', ['x'], { subgraph: 'known only to the other' }));
      expect(await valuesOf(purger, 'k')).toEqual(['old']);
      const ticket = other.ticket();

      expect(await purger.purge([{ tag: 'x' }])).toBe(1);
      expect([other.peek('k'), purger.peek('k')]).toEqual([undefined, undefined]);
      expect(ticket.isCurrent(tagged('x'))).toBe(false);
      expect(await other.write(ticket, [entry('k', 'old', ['x'])])).toEqual([false]);
      expect(await valuesOf(other, 'k')).toEqual([undefined]);
    });

    test('a read finds the variants that another instance added', async () => {
      const [one, other] = [await openEmpty(), await open()];
      await fill(one, entry('k', 'first'));
      await fill(other, entry('k', 'second', [], { id: 'b' }));
      const [found] = await one.read(['k']);
      expect(found?.variants.map(({ value }) => value)).toEqual(['second', 'first']);
    });
  }
});
