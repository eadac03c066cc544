import { expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { openBlog } from './blog.js';
import { as } from './shop.js';
import { onBothStores, passSeconds, propagate } from './stores.js';

const THROUGH = {
  all: { write_through: true },
  cache: { lookups: { 'Query.post': { type: 'Post', key: { id: '{$args.id}' } } } },
};
const TITLE = '{ post(id: 5) { title } }';
const LIST = '{ posts { id title } }';
const edit = (title: string) => `mutation { editPost(id: 5, title: "${title}") { title content } }`;

onBothStores((store) => {
  test('a list fills the entries that a lookup and an entity fetch read', async () => {
    const { query, fieldsAsked } = await openBlog(store, THROUGH);
    await query(LIST);
    expect((await query(TITLE)).data).toEqual({ post: { title: 'Rye' } });
    expect((await query('{ post(id: 6) { title } }')).data).toEqual({ post: { title: 'Spelt' } });
    await query('{ user(id: 1) { favourite { title } } }');
    expect((await query('{ post(id: 5) { title content } }')).data).toEqual({
      post: { title: 'Rye', content: 'Dark' },
    });
    expect(fieldsAsked()).toEqual(['title', 'content']);
  });

  test('a lookup does not stand in for other arguments', async () => {
    const { missing } = await openBlog(store, THROUGH);
    const french = '{ post(id: 5, language: "fr") { title } }';
    expect(await missing(LIST, french)).toEqual([LIST, french]);
  });

  test('a purge of the root field, or of the list that filled it, reaches a looked-up entity', async () => {
    const { missing, count, query, posts } = await openBlog(store, THROUGH);
    for (const item of [
      { kind: 'root_field', field: 'post' },
      { kind: 'type', type: 'Query' },
      { kind: 'cache_tag', cache_tag: 'posts' },
      { kind: 'cache_tag', cache_tag: 'post-5-en' },
    ]) {
      await count({ kind: 'all' });
      await query(LIST);
      expect(await missing(TITLE)).toEqual([]);
      await count(item);
      await query(TITLE);
      expect([item, posts.calls.length]).toEqual([item, 1]);
    }
  });

  test("a mutation's values take the lifetime that they last had, or are only purged", async () => {
    const { query, posts, fieldsAsked } = await openBlog(store, THROUGH);
    await query(LIST);
    passSeconds(50);
    posts.cacheControl = undefined;
    await query(edit('Oat'));
    posts.takeCalls();
    const { data, headers } = await query(TITLE);
    expect([data.post.title, headers['cache-control']]).toEqual(['Oat', 'max-age=60,public']);
    await query('{ post(id: 5) { title content } }');
    expect(fieldsAsked()).toEqual(['content']);
  });

  test("with credentials, a mutation fills only its caller's private entry", async () => {
    const all = { ...THROUGH.all, private_id: { header: 'authorization' } };
    const { query, posts } = await openBlog(store, {
      ...THROUGH,
      all,
      router: propagate('authorization'),
    });
    await query(LIST, as('A'));
    await query(edit('Oat'), as('A'));
    posts.takeCalls();
    expect((await query(TITLE, as('A'))).headers['cache-control']).toBe('max-age=60,private');
    expect(posts.calls).toHaveLength(0);
    await query(TITLE, as('B'));
    expect(posts.calls).toHaveLength(1);
  });

  test('two concurrent edits never leave the older value cached', async () => {
    const { query, posts, another } = await openBlog(store, THROUGH);
    const other = await another();
    await query(LIST);
    const gate = posts.hold();
    const older = query(edit('Older'));
    await gate.reached;
    await other.query(edit('Newer'));
    gate.release();
    await older;
    for (const ask of [query, other.query])
      expect((await ask(TITLE)).data.post.title).toBe('Newer');
  });
});

test('a mutation writes a key with an object in it so that it can be read again', async () => {
  const subgraphs = await Promise.all(SHOP.map(startSubgraph));
  const config = { response_cache: { enabled: true, subgraph: { all: { write_through: true } } } };
  const gateway = await startGateway({ subgraphs, config });
  const query = '{ review(id: 1) { product { weight brand { code } shelf } } }';
  await gateway.query(query);
  await gateway.query('mutation { touch(id: 2) { weight shelf } }');
  const product = { weight: 20, brand: { code: 'b0' }, shelf: 'Shelf 2' };
  expect((await gateway.query(query)).body).toEqual({ data: { review: { product } } });
});
