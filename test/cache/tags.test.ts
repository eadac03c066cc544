import { expect, test } from 'vitest';
import { MAX_TAGS } from '../../gateway/cache/tags/boundTags.js';
import { openBlog } from './blog.js';
import { inMemory, onBothStores } from './stores.js';

const POSTS = '{ posts { title author { id } } }';
const NONE = '{ posts(title: "none") { title } }';
const FIVE = '{ post(id: 5) { notes { text } } }';
const ANN = '{ user(id: 1) { posts { title } } }';
const BO = '{ user(id: 2) { posts { title } } }';
const ALL = [POSTS, NONE, FIVE, ANN, BO];

const tag = (cache_tag: string) => ({ kind: 'cache_tag', cache_tag });
const entity = (type: string, key: object) => ({ kind: 'entity', type, key, subgraph: 'posts' });

onBothStores((store) => {
  test('each kind of purge reaches exactly its entries, and counts them', async () => {
    const { missing, count } = await openBlog(store);
    const reaches: [object, string[]][] = [
      [tag('posts'), [POSTS, NONE]],
      [tag('post-5-en'), [FIVE]],
      [tag('single'), [FIVE]],
      [tag('user-2'), [POSTS, BO]],
      [{ ...tag('user-2'), subgraphs: ['users'] }, []],
      [tag('type:Post'), []],
      [entity('Post', { id: 5 }), [POSTS, FIVE, ANN]],
      [entity('User', { id: '1' }), [POSTS, ANN]],
      [entity('Note', { _id: 'n1' }), [FIVE]],
      [entity('Nothing', { id: 1 }), []],
      [{ kind: 'type', type: 'Post' }, ALL],
      [{ kind: 'type', type: 'Note' }, [FIVE]],
      [{ kind: 'type', type: 'Query', subgraph: 'posts' }, [POSTS, NONE, FIVE]],
      [{ kind: 'root_field', field: 'posts' }, [POSTS, NONE]],
      [{ kind: 'subgraph', subgraph: 'posts' }, ALL],
      [{ kind: 'subgraph', subgraph: 'nowhere' }, []],
    ];
    await missing(...ALL);
    for (const [item, reached] of reaches) {
      const counts = [await count(item, item), await count(item)];
      expect([item, counts, await missing(...ALL)]).toEqual([item, [reached.length, 0], reached]);
    }
    expect(await count({ kind: 'all' })).toBe(ALL.length + 2);
  });

  test("a subgraph's entity tags go by position", async () => {
    const { query, posts, count } = await openBlog(store);
    posts.intercept(
      ({ body }) => (body.extensions = { apolloEntityCacheTags: [['a', 'both'], ['both']] }),
    );
    await query('{ users { rank } }');
    expect([await count(tag('a')), await count(tag('both'))]).toEqual([1, 1]);
  });

  test('entity tags are not dealt out to root fields by position', async () => {
    const { query, posts, count } = await openBlog(store);
    posts.intercept(({ body }) => (body.extensions = { apolloEntityCacheTags: [['a'], ['b']] }));
    await query('{ posts { id } post(id: 5) { id } }');
    expect(await count(tag('b'))).toBe(2);
  });

  test('an entry with too many tags is purged more often, never less', async () => {
    const { rows, missing, count } = await openBlog(store);
    for (let id = 10; id < 10 + MAX_TAGS; id++) rows.push({ id: String(id), by: String(id) });
    for (const item of [
      entity('Post', { id: 700 }),
      tag('user-700'),
      tag('posts'),
      entity('Post', { id: 0 }),
    ]) {
      await missing(POSTS);
      expect(await count(item)).toBe(1);
    }
    await missing(POSTS);
    expect(await count(tag('other'), entity('Note', { _id: 'n1' }))).toBe(0);
  });

  test('a subgraph purges through extensions.invalidation, bad items apart', async () => {
    const { query, users, missing, gateway } = await openBlog(store);
    await missing(...ALL);
    const invalidation = [{ kind: 'nonsense' }, tag('posts')];
    users.interceptOnce(({ body }) => (body.extensions = { invalidation }));
    expect((await query('{ users { name } }')).extensions).toBeUndefined();
    expect(await missing(...ALL)).toEqual([POSTS, NONE]);
    expect(JSON.stringify(gateway.logs)).toContain('sent a bad item in extensions.invalidation');
  });
});

inMemory((store) => {
  test('a response whose tags cannot be read is not stored', async () => {
    const { posts, missing } = await openBlog(store);
    posts.intercept(({ body }) => (body.extensions = { apolloCacheTags: 'one' }));
    expect(await missing(POSTS, POSTS)).toEqual([POSTS, POSTS]);
  });

  test('an entity with no key of its type rejects the whole array', async () => {
    const { gateway, missing } = await openBlog(store);
    await missing(POSTS);
    const { status, errors } = await gateway.purge([
      { kind: 'all' },
      entity('Post', { slug: 'rye' }),
    ]);
    expect(status).toBe(400);
    expect(errors[0].message).toBe('items[1].key: expected a key of Post, (id), got ("slug").');
    expect(await missing(POSTS)).toEqual([]);
  });

  test('key_fields names what identifies a type without @key', async () => {
    const { missing, count } = await openBlog(store, { cache: { key_fields: { Note: ['text'] } } });
    await missing('{ post(id: 5) { notes { _id } } }');
    expect(await count(entity('Note', { text: 'Other' }))).toBe(0);
    expect(await count(entity('Note', { text: 'Good' }))).toBe(1);
  });

  test('a CDN gets the same labels on a miss and on hits, each value as one label', async () => {
    const { query, rows } = await openBlog(store, {
      cache: { cdn_invalidation: { enabled: true } },
    });
    rows[0].by = 'a, b\n';
    for (let round = 0; round < 4; round++) {
      const { headers } = await query('{ post(id: 5) { author { id } } }');
      expect(headers['cache-tag']?.split(',')).toEqual([
        'subgraph-posts',
        'type-posts-Post',
        'type-posts-Query',
        'type-posts-User',
        'post-5-en',
        'single',
        'user-a%2C%20b%0A',
      ]);
    }
  });

  test('a response whose labels do not fit is no-store', async () => {
    const cache = { cdn_invalidation: { enabled: true, max_bytes: 20 } };
    const { headers } = await (await openBlog(store, { cache })).query(POSTS);
    expect([headers['cache-control'], headers['cache-tag']]).toEqual(['no-store', undefined]);
  });
});
