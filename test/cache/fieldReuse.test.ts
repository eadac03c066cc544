import { expect, test } from 'vitest';
import { openBlog } from './blog.js';
import { as } from './shop.js';
import { onBothStores, passSeconds, propagate } from './stores.js';

onBothStores((store) => {
  test('a covered selection hits at any depth', async () => {
    const { query, missing } = await openBlog(store);
    await query('{ posts { title content author { motto rank } notes { text } } }');
    expect(await missing('{ posts { t: title } }', '{ posts { author { rank } id } }')).toEqual([]);
    expect((await query('{ posts { author { r: rank } } }')).data).toEqual({
      posts: [{ author: { r: 1 } }, { author: { r: 2 } }],
    });
  });

  test('only missing fields are fetched, together for the entities that lack them', async () => {
    const { query, fieldsAsked } = await openBlog(store);
    await query('{ users { motto } }');
    const { data } = await query('{ users { motto rank } }');
    expect(data.users).toEqual([
      { motto: 'Motto 1', rank: 1 },
      { motto: 'Motto 2', rank: 2 },
    ]);
    await query('{ users { rank motto } }');
    expect(fieldsAsked()).toEqual(['motto', 'rank']);
  });

  test('a nested object is completed, and fetched anew if it has become another', async () => {
    const { query, fieldsAsked, rows } = await openBlog(store);
    await query('{ post(id: 5) { title author { motto } } }');
    await query('{ post(id: 5) { title content author { motto } } }');
    expect(fieldsAsked()).toEqual(['title,motto', 'content']);

    rows[0].by = '2';
    const { data } = await query('{ post(id: 5) { author { motto rank } } }');
    expect(data.post.author).toEqual({ motto: 'Motto 2', rank: 2 });
    expect(fieldsAsked()).toEqual(['rank', 'motto,rank']);
  });

  test('lists from different fetches are never merged', async () => {
    const { query, rows } = await openBlog(store);
    await query('{ posts { title } }');
    rows.reverse();
    await query('{ posts { content } }');
    expect((await query('{ posts { title content } }')).data.posts).toEqual([
      { title: 'Spelt', content: 'Nutty' },
      { title: 'Rye', content: 'Dark' },
    ]);
  });

  test('each field keeps its own lifetime', async () => {
    const { query, fieldsAsked } = await openBlog(store);
    const both = '{ user(id: 1) { motto rank } }';
    await query('{ user(id: 1) { motto } }');
    passSeconds(40);
    expect((await query(both)).headers['cache-control']).toBe('max-age=20,public');
    passSeconds(30);
    expect((await query(both)).headers['cache-control']).toBe('max-age=30,public');
    expect(fieldsAsked()).toEqual(['motto', 'rank', 'motto']);
  });

  test('each field keeps its own scope', async () => {
    const config = {
      router: propagate('authorization'),
      all: { private_id: { header: 'authorization' } },
    };
    const { query, posts, fieldsAsked } = await openBlog(store, config);
    posts.cacheControl = (call) =>
      `max-age=60, ${call.query.includes('rank') ? 'private' : 'public'}`;
    await query('{ user(id: 1) { motto } }', as('A'));
    for (const name of ['A', 'B', 'A']) {
      const { headers } = await query('{ user(id: 1) { motto rank } }', as(name));
      expect(headers['cache-control']).toBe('max-age=60,private');
    }
    expect(fieldsAsked()).toEqual(['motto', 'rank', 'rank']);
  });

  test('without field_reuse an entry is served from one fetch only', async () => {
    const { query, fieldsAsked } = await openBlog(store, { all: { field_reuse: false } });
    for (const fields of ['motto', 'rank', 'motto rank', 'rank motto', 'motto']) {
      await query(`{ user(id: 1) { ${fields} } }`);
    }
    expect(fieldsAsked()).toEqual(['motto', 'rank', 'motto,rank']);
  });

  test('an error on a key that only the cache asked for fails nothing', async () => {
    const { query, rows, missing, count } = await openBlog(store);
    rows[0].notes = [{ text: 'No id' }];
    const text = '{ post(id: 5) { notes { text } } }';
    expect((await query(text)).body).toEqual({ data: { post: { notes: [{ text: 'No id' }] } } });
    expect(await missing(text)).toEqual([]);
    // Stored without its keys, it has to go with any object of its types.
    expect(await count({ kind: 'entity', type: 'Note', key: { _id: 'any' } })).toBe(1);
  });
});
