// The keys, the value and the purge targets here were recorded from the last release of format 1.
import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { writeFormat1 } from '../upgrade/writeFormat1.js';
import { as, MINUTE } from './shop.js';
import { type CacheConfig, onStores, passSeconds, propagate, type TestStore } from './stores.js';

const STYLE = 'x'.repeat(300);
const NOTE = '{ note(id: 1) { text } }';
const ANONYMOUS_KEY = 'o9iorlT-pgrke6KLeEUX4H.note{"id":"1"}';
const CREDENTIALS_KEY = 'y7Sm0-3f69hHf3UjpgszDa.note{"id":"1"}';
/** The anonymous key once the schema has `styled`. */
const STYLED_KEY = 'GHkK6a22nIyzdYIJvqq2Jh.note{"id":"1"}';
const PURGE_BY_SLUG = [{ tag: 'entity:Note{"slug":"one"}' }, { tag: '*untracked:Note' }];

function storedVariant(createdMs: number) {
  const names = [
    'root:note',
    '*type:Query',
    '*type:Note',
    'entity:Note{"id":"1"}',
    'entity:Note{"slug":"one"}',
  ];
  const note = {
    __typename: 'Note',
    text: 'stored',
    id: '1',
    slug: 'one',
    [`styled{"as":"${STYLE}"}`]: 'stored',
  };
  const windows = { staleWhileRevalidateMs: 0, staleIfErrorMs: 0 };
  return {
    id: 'QQ4tFvYR',
    tags: [{ subgraph: 'notes', names }],
    freshUntilMs: createdMs + 60_000,
    keepUntilMs: createdMs + 60_000,
    bytes: 103,
    value: {
      data: { __typename: 'Query', 'note{"id":"1"}': note },
      terms: { createdMs, lifetimeMs: 60_000, ...windows, control: { public: true, maxAge: 60 } },
      extensionTags: [],
    },
  };
}

async function upgrade(store: TestStore, config: CacheConfig = {}, moreFields = '') {
  const note = () => ({ id: '1', slug: 'one', text: 'fetched' });
  const notes = await startSubgraph({
    name: 'notes',
    cacheControl: MINUTE,
    sdl: `extend schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: ["@key"])
      type Query { note(id: ID!): Note }  type Mutation { edit(id: ID!): Note }
      type Note @key(fields: "id") @key(fields: "slug") { id: ID!  slug: ID!  text: String ${moreFields}}`,
    resolvers: { Query: { note }, Mutation: { edit: note } },
  });
  const { server, namespace } = store.redis();
  const variant = storedVariant(Date.now());
  await writeFormat1(server, namespace, [ANONYMOUS_KEY, CREDENTIALS_KEY, STYLED_KEY], variant);
  const gateway = await store.serve([notes], { router: propagate('authorization'), ...config });
  const redis = gateway.parts().stores.all;
  const text = async (options = {}) => (await gateway.query(NOTE, options)).data.note.text;
  return { ...gateway, notes, redis, text };
}

onStores(['Redis', 'Redis with no memory tier'], (store) => {
  test('the public entries of anonymous callers still hit, and no others', async () => {
    const { text, query } = await upgrade(store);
    expect([await text(), await text(), await text(as('a'))]).toEqual([
      'stored',
      'stored',
      'fetched',
    ]);
    await query('mutation { edit(id: 1) { text } }');
    expect(await text()).toBe('fetched');
  });

  test('a field with a long argument hits, though its key is now a digest', async () => {
    const { query } = await upgrade(store, {}, 'styled(as: String): String');
    const { data } = await query(`{ note(id: 1) { styled(as: "${STYLE}") } }`);
    expect(data.note.styled).toBe('stored');
  });

  test('max_ttl caps them', async () => {
    const { text } = await upgrade(store, { all: { max_ttl: '5s' } });
    expect(await text()).toBe('stored');
    passSeconds(5);
    expect(await text()).toBe('fetched');
  });

  test('they are not read after a reload that changes the fingerprint', async () => {
    const { text, reload } = await upgrade(store);
    await reload({ config: store.configOf({ router: propagate('x-tenant') }) });
    expect(await text()).toBe('fetched');
  });

  test('its purge by one key reaches an entry that holds only another', async () => {
    const { text, redis, notes } = await upgrade(store);
    await text(as('a'));
    await redis.purge(PURGE_BY_SLUG);
    await text(as('a'));
    expect(notes.calls.map(({ query }) => query.includes('slug'))).toEqual([false, false]);
  });
});
