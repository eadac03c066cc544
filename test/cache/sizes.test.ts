import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { openBlog } from './blog.js';
import { MINUTE } from './shop.js';
import { inMemory } from './stores.js';

inMemory((store) => {
  test('a large variable may be used a few times, and not hundreds', async () => {
    const { query, posts } = await openBlog(store);
    const ask = (uses: number) => {
      const fields = Array.from({ length: uses }, (_, i) => `a${i}: posts(title: $title) { id }`);
      const variables = { title: 'x'.repeat(500_000) };
      return query(`query($title: String) { ${fields.join(' ')} }`, { variables });
    };
    expect((await ask(2)).body).toEqual({ data: { a0: [], a1: [] } });
    posts.takeCalls();
    expect((await ask(100)).errors[0].extensions.code).toBe('VARIABLES_TOO_LARGE');
    expect(posts.calls).toEqual([]);
  });

  test('a mutation that names very many objects still purges them', async () => {
    const notes = await startSubgraph({
      name: 'notes',
      cacheControl: MINUTE,
      sdl: `
        type Query { note: Note }
        type Mutation { readNotes(ids: [Int!]!): Boolean }
        type Note @key(fields: "id") { id: Int! isRead: Boolean }`,
      resolvers: {
        Query: { note: () => note },
        Mutation: { readNotes: () => (note.isRead = true) },
      },
    });
    const note = { id: 149_999, isRead: false };
    const { query } = await store.serve([notes]);
    await query('{ note { isRead } }');
    const variables = { ids: Array.from({ length: 150_000 }, (_, id) => id) };
    const { body } = await query('mutation($ids: [Int!]!) { readNotes(ids: $ids) }', { variables });
    expect(body).toEqual({ data: { readNotes: true } });
    expect((await query('{ note { isRead } }')).data).toEqual({ note: { isRead: true } });
  });
});
