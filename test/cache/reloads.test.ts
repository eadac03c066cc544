import { expect, test } from 'vitest';
import { freePort, startRedis } from '../support/redis.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import { type CacheConfig, onEveryStore, passSeconds, type TestStore } from './stores.js';

const QUERIES = ['{ note(id: 1) { text } }', 'query @cached(ttl: 300) { note(id: 1) { text } }'];

async function startNotes(text: string) {
  const note = { id: '1', slug: 'one', text };
  const subgraph = await startSubgraph({
    name: 'notes',
    cacheControl: MINUTE,
    sdl: `
      type Query { note(id: ID!): Note }  type Mutation { edit(text: String!): Note }
      type Note { id: ID!  slug: String!  text: String }`,
    resolvers: {
      Query: { note: () => note },
      Mutation: { edit: (_: unknown, change: object) => Object.assign(note, change) },
    },
  });
  return { note, subgraph };
}

async function openNotes(store: TestStore, first: CacheConfig = {}) {
  const { note, subgraph } = await startNotes('old');
  const withCached = (config: CacheConfig) => ({
    ...config,
    cache: { cached_directive: { enabled: true }, ...config.cache },
  });
  const gateway = await store.serve([subgraph], withCached(first));
  /** What both queries give, each asked until the memo would answer. */
  async function texts() {
    const seen = new Set();
    for (const text of QUERIES.flatMap((each) => [each, each, each])) {
      seen.add((await gateway.query(text)).data?.note.text);
    }
    return [...seen];
  }
  expect(await texts()).toEqual(['old']);
  const reload = (config: CacheConfig) =>
    gateway.reload({ config: store.configOf(withCached(config)) });
  return { note, subgraph, texts, reload, query: gateway.query };
}

const tenant = (value: string) => ({
  router: { headers: { all: { request: [{ insert: { name: 'x-tenant', value } }] } } },
});

onEveryStore((store) => {
  test('a reload that points a subgraph at another URL serves that server', async () => {
    const { texts, reload } = await openNotes(store);
    const { subgraph: other } = await startNotes('other');
    await reload({ router: { override_subgraph_url: { notes: other.url } } });
    expect(await texts()).toEqual(['other']);
  });

  test.for<[string, CacheConfig, CacheConfig, string]>([
    ['a constant header', tenant('a'), tenant('b'), 'new'],
    ['force_ttl', { all: { force_ttl: '24h' } }, {}, 'new'],
    ['key_fields', {}, { cache: { key_fields: { Note: ['slug'] } } }, 'new'],
    ['a time-out', {}, { router: { traffic_shaping: { all: { timeout: '9s' } } } }, 'old'],
    ['max_ttl', {}, { all: { max_ttl: '30s' } }, 'old'],
  ])('a reload that changes %s', async ([, before, after, expected]) => {
    const { note, texts, reload } = await openNotes(store, before);
    note.text = 'new';
    await reload(after);
    expect(await texts()).toEqual([expected]);
  });

  test('max_ttl caps what was stored before it was set', async () => {
    const { note, texts, reload, query } = await openNotes(store);
    note.text = 'new';
    await reload({ all: { max_ttl: '10s' } });
    passSeconds(4);
    expect((await query(QUERIES[0])).headers['cache-control']).toBe('max-age=6,public');
    passSeconds(6);
    expect(await texts()).toEqual(['new']);
  });

  test.for<[string, CacheConfig]>([
    ['the cache', { cache: { enabled: false } }],
    ['its subgraph', { subgraphs: { notes: { enabled: false } } }],
  ])('turning %s back on serves nothing from before', async ([, off]) => {
    const { note, texts, reload } = await openNotes(store);
    await reload(off);
    note.text = 'new';
    await reload({});
    expect(await texts()).toEqual(['new']);
  });

  test('going back to earlier key_fields revives nothing that a mutation changed', async () => {
    const { texts, reload, query } = await openNotes(store);
    await reload({ cache: { key_fields: { Note: ['slug'] } } });
    await query('mutation { edit(text: "new") { text } }');
    await reload({});
    expect(await texts()).toEqual(['new']);
  });

  test('a mutation that began with the cache off purges the cache that is on when it ends', async () => {
    const { note, subgraph, texts, reload, query } = await openNotes(store);
    await reload({ cache: { enabled: false } });
    const gate = subgraph.hold();
    const editing = query('mutation { edit(text: "old") { text } }');
    await gate.reached;
    await reload({});
    expect(await texts()).toEqual(['old']);
    note.text = 'new';
    gate.release();
    await editing;
    expect(await texts()).toEqual(['new']);
  });
});

test.for([
  ['the cache', { enabled: false }, {}],
  ['the only subgraph that uses it', { enabled: true }, { enabled: false }],
] as const)('with %s off, a required Redis may be down', async ([, cache, own]) => {
  const { subgraph } = await startNotes('old');
  const redis = { urls: [`redis://127.0.0.1:${await freePort()}`], required_to_start: true };
  const response_cache = { ...cache, subgraph: { subgraphs: { notes: { redis, ...own } } } };
  const { query } = await startGateway({ subgraphs: [subgraph], config: { response_cache } });
  expect((await query(QUERIES[0])).data).toEqual({ note: { text: 'old' } });
});

test('with the cache off, Redis is not contacted', async ({ onTestFinished }) => {
  const server = await startRedis();
  onTestFinished(server.stop);
  const { subgraph } = await startNotes('old');
  const response_cache = { enabled: false, subgraph: { all: { redis: { urls: [server.url] } } } };
  const { query } = await startGateway({ subgraphs: [subgraph], config: { response_cache } });
  await query('mutation { edit(text: "new") { text } }');
  expect(await server.client.info('stats')).toContain('total_connections_received:1\r');
});
