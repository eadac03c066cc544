import { expect, test } from 'vitest';
import { openBlog } from './blog.js';
import { openShop } from './shop.js';
import { inMemory, onEveryStore } from './stores.js';

const FIVE = '{ post(id: 5) { title } }';
const SIX = '{ post(id: 6) { title } }';
const POSTS = '{ posts { title } }';
const NONE = '{ posts(title: "Oat") { title } }';
const TOTAL = '{ page { total } }';
const THEME = '{ settings { theme } }';
const ALL = [FIVE, SIX, POSTS, NONE, TOTAL, THEME];
const EDIT = 'mutation { editPost(id: 5, title: "Oat") { title } }';

onEveryStore((store) => {
  test('a client reads its own write in the same response and in the next, on any instance', async () => {
    const { query, another } = await openBlog(store);
    const other = await another();
    const read = '{ post(id: 5) { reader { name } } }';
    for (let round = 0; round < 4; round++) await Promise.all([query(read), other.query(read)]);
    await query('{ user(id: 1) { posts { reader { name } } } }');

    const { data, headers } = await query(
      'mutation { renameUser(id: 1, name: "Anna") { posts { reader { name } } } }',
    );
    expect(data.renameUser.posts).toEqual([{ reader: { name: 'Anna' } }]);
    expect(headers['cache-control']).toBe('no-store');
    expect((await other.query(read)).data.post.reader.name).toBe('Anna');
  });

  test('a new object shows in a cached empty list and in place of a cached null', async () => {
    const { query, products } = await openShop(store);
    products.clear();
    const text = '{ products { name } product(id: 1) { name } }';
    expect((await query(text)).data).toEqual({ products: [], product: null });
    await query('mutation { addProduct(name: "Rye") { weight } }');
    expect((await query(text)).data).toEqual({
      products: [{ name: 'Rye' }],
      product: { name: 'Rye' },
    });
  });
});

inMemory((store) => {
  const PUBLISH = 'mutation { publishPost(title: "Oat") { title } }';
  const WIPE = 'mutation { wipe(number: 5) }';
  const invalidate = [{ kind: 'entity', type: 'Post', key: { id: '{$args.number}' } }];

  test.each([
    ['an edit purges the entries that hold the object', {}, EDIT, [FIVE, POSTS]],
    [
      'create* purges lists, through a payload',
      {},
      'mutation { createPost(title: "Oat") { __typename } }',
      [POSTS, NONE, TOTAL],
    ],
    ['any other name purges no list', {}, PUBLISH, []],
    ['a rule makes it a list', { rules: { 'publish*': 'list' } }, PUBLISH, [POSTS, NONE, TOTAL]],
    ['type purges all that can return it', { default: 'type' }, EDIT, [FIVE, SIX, POSTS, NONE]],
    ['none purges nothing', { default: 'none' }, EDIT, []],
    [
      'a deletion purges what its argument names, and the lists of its type',
      {},
      'mutation { deletePost(id: 5) }',
      [FIVE, POSTS, NONE, TOTAL],
    ],
    ['an unconventional argument names nothing', {}, WIPE, []],
    ['a rule can name it', { rules: { wipe: { invalidate } } }, WIPE, [FIVE, POSTS]],
    [
      'an object with no key purges the root fields that return it',
      {},
      'mutation { setTheme(theme: "dark") { theme } }',
      [THEME],
    ],
  ])('%s', async (_, on_mutation, mutation, reached) => {
    const { query, missing } = await openBlog(store, { cache: { on_mutation } });
    await missing(...ALL);
    expect((await query(mutation)).errors).toBeUndefined();
    expect(await missing(...ALL)).toEqual(reached);
  });

  test('a mutation that failed or timed out still purges what its arguments name', async () => {
    const router = { traffic_shaping: { router: { timeout: '2s' } } };
    const { query, posts, missing } = await openBlog(store, { router });
    await expect.poll(async () => (await query(EDIT)).status, { timeout: 30_000 }).toBe(200);
    await missing(FIVE, SIX);
    posts.interceptOnce((reply) => (reply.hangUp = true));
    expect((await query(EDIT)).errors).toHaveLength(1);
    expect(await missing(FIVE, SIX)).toEqual([FIVE]);

    const gate = posts.hold();
    expect((await query(EDIT)).status).toBe(504);
    gate.release();
    expect(await missing(FIVE, SIX)).toEqual([FIVE]);
  });

  test('a mutation on a subgraph with caching off purges the others', async () => {
    const { query, missing } = await openBlog(store, { subgraphs: { users: { enabled: false } } });
    const text = '{ post(id: 5) { author { motto } } }';
    await missing(text);
    await query('mutation { renameUser(id: 1, name: "Anna") { name } }');
    expect(await missing(text)).toEqual([text]);
  });
});
