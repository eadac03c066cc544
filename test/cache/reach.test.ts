import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { openBlog } from './blog.js';
import { MINUTE } from './shop.js';
import { inMemory, type TestStore } from './stores.js';

async function openDesk(store: TestStore) {
  const notes = new Map([['1', { id: '1', text: 'Old' }]]);
  const desk = await startSubgraph({
    name: 'desk',
    cacheControl: MINUTE,
    sdl: `
      type Query { note(id: ID!): Note  motto: String @cacheTag(format: "motto")  again: Query }
      type Mutation { deleteNote(id: ID!): Note  edit(text: String!): Change }
      type Change { after: Note  before: Note }
      type Note @key(fields: "id") { id: ID! text: String }`,
    resolvers: {
      Query: { note: (_: unknown, { id }: { id: string }) => notes.get(id), again: () => ({}) },
      Mutation: {
        deleteNote(_: unknown, { id }: { id: string }) {
          const note = notes.get(id);
          notes.delete(id);
          return note;
        },
        edit(_: unknown, { text }: { text: string }) {
          const before = notes.get('1');
          return { before, after: notes.set('1', { id: '1', text }).get('1') };
        },
      },
    },
  });
  return store.serve([desk], {
    all: { write_through: true },
    cache: { lookups: { 'Query.note': { type: 'Note', key: { id: '{$args.id}' } } } },
  });
}

const NOTE = '{ note(id: 1) { text } }';

inMemory((store) => {
  test('an entity written through under two aliases goes with the objects of both', async () => {
    const { query, rows, count } = await openBlog(store, { all: { write_through: true } });
    await query('{ post(id: 5) { a: author { motto } b: author { posts { title } } } }');
    rows[0].title = 'Oat';
    await count({ kind: 'entity', type: 'Post', key: { id: '5' } });
    expect((await query('{ user(id: 1) { posts { title } } }')).data.user.posts).toEqual([
      { title: 'Oat' },
    ]);
  });

  test('what a mutation deleted is not written through', async () => {
    const { query } = await openDesk(store);
    await query(NOTE);
    await query('mutation { deleteNote(id: 1) { text } }');
    expect((await query(NOTE)).data).toEqual({ note: null });
  });

  test('an entity that a result shows in two states is not written through', async () => {
    const { query } = await openDesk(store);
    await query(NOTE);
    await query('mutation { edit(text: "New") { after { text } before { text } } }');
    expect((await query(NOTE)).data).toEqual({ note: { text: 'New' } });
  });

  test('a root field below another field keeps its tags', async () => {
    const { query, purge } = await openDesk(store);
    for (const item of [
      { kind: 'cache_tag', cache_tag: 'motto' },
      { kind: 'root_field', field: 'motto' },
    ]) {
      await query('{ again { motto } }');
      expect((await purge([item])).body).toEqual({ count: 1 });
    }
  });
});
