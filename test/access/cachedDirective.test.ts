import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { SHARED_KEY, type QueryOptions } from '../support/gatewayClient.js';
import { startRedis, type TestRedis } from '../support/redis.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';
import { ADMIN_SECRET, AS_ADMIN, session } from './startAccounts.js';
import { startIssuer } from './startIssuer.js';

const KEY = 'x-hasura-query-cache-key';
const FAMILY = 'x-hasura-query-family-cache-key';
const POST = 'query Post($id: ID! = 1) @cached { post(id: $id) { id version } }';
const SECOND = { variables: { id: 2 } };

let redis: TestRedis;
beforeAll(async () => void (redis = await startRedis()));
afterAll(() => redis.stop());
afterEach(() => void vi.useRealTimers());

/** Neither subgraph gives a lifetime, so whatever is reused was kept by `@cached`. */
async function startSubgraphs() {
  let version = 0;
  const posts = await startSubgraph({
    name: 'posts',
    sdl: `
      type Query { post(id: ID!): Post @cacheTag(format: "post-{$args.id}")  text(length: Int!): String  broken: Int }
      type Mutation { edit(id: ID!): Post }
      type Post @key(fields: "id") { id: ID!  version: Int }`,
    resolvers: {
      Query: {
        post: (_: unknown, { id }: { id: string }) => ({ id, version: ++version }),
        text: (_: unknown, { length }: { length: number }) => 'x'.repeat(length),
        broken: () => new Error('Broken'),
      },
      Mutation: { edit: (_: unknown, key: object) => key },
    },
  });
  const readers = await startSubgraph({
    name: 'readers',
    sdl: 'type Post @key(fields: "id") { id: ID!  reader: String }',
    resolvers: {
      Post: {
        reader: (_: unknown, __: unknown, { headers }: SubgraphContext) => headers['x-reader'],
      },
    },
  });
  return { posts, readers };
}

function onRedis() {
  const timeouts = { fetch_timeout: '10s', insert_timeout: '10s', invalidate_timeout: '10s' };
  return { redis: { urls: [redis.url], namespace: randomUUID(), ...timeouts } };
}

async function startOn(store: object, cached: object = {}, ofSubgraphs: object = {}) {
  const { posts, readers } = await startSubgraphs();
  const issuer = await startIssuer();
  const all = {
    private_id: 'sub',
    invalidation: { enabled: true, shared_key: SHARED_KEY },
    ...store,
  };
  const config = {
    authentication: { ...issuer.authentication(), admin_secret: ADMIN_SECRET },
    headers: {
      subgraphs: {
        readers: { request: [{ insert: { name: 'x-reader', from_session: 'x-hasura-user-id' } }] },
      },
    },
    response_cache: {
      enabled: true,
      cached_directive: { enabled: true, ...cached },
      subgraph: { all, subgraphs: ofSubgraphs },
    },
  };
  async function instance() {
    const gateway = await startGateway({ subgraphs: [posts, readers], config });
    return {
      ...gateway,
      /** Which fetch of `post` made the answer. */
      version: async (options?: QueryOptions, query = POST) =>
        (await gateway.query(query, options)).data.post.version,
      clear: (search = '', headers: Record<string, string> = AS_ADMIN.headers) =>
        gateway.post(`/pro/cache/clear${search}`, undefined, headers),
    };
  }
  return { posts, readers, issuer, instance, gateway: await instance() };
}

describe.each([
  ['in memory', () => ({})],
  ['on Redis', onRedis],
])('@cached %s', (_, store) => {
  const start = (cached?: object, ofSubgraphs?: object) => startOn(store(), cached, ofSubgraphs);

  it('keeps a response for its ttl, even against no-store, and says how much is left', async () => {
    const { gateway, posts } = await start();
    posts.cacheControl = 'no-store';
    const query = 'query @cached(ttl: 120) { post(id: 1) { version } }';
    const startMs = Date.now();
    async function at(seconds: number) {
      vi.setSystemTime(startMs + seconds * 1000);
      const { data, headers } = await gateway.query(query);
      return [data.post.version, headers['x-hasura-ttl'], headers['cache-control']];
    }
    expect(await at(0)).toEqual([1, '120', 'max-age=120,public']);
    for (let i = 0; i < 3; i++) expect(await at(50)).toEqual([1, '70', 'max-age=70,public']);
    expect(await at(120)).toEqual([2, '120', 'max-age=120,public']);
  });

  it('takes default_ttl or a variable, and refuses a ttl above max_ttl', async () => {
    const { gateway, posts } = await start({ default_ttl: '30s', max_ttl: '90s' });
    vi.setSystemTime(Date.now());
    expect((await gateway.query(POST)).headers['x-hasura-ttl']).toBe('30');
    const query = 'query ($ttl: Int!) @cached(ttl: $ttl) { text(length: 1) }';
    expect((await gateway.query(query, { variables: { ttl: 90 } })).headers['x-hasura-ttl']).toBe(
      '90',
    );
    posts.takeCalls();
    const { data, errors } = await gateway.query(query, { variables: { ttl: 91 } });
    expect([data, errors[0].message, posts.calls]).toEqual([
      undefined,
      expect.stringMatching(/ttl.*90/),
      [],
    ]);
  });

  it('has a key for each set of variables, and one family for them all', async () => {
    const { gateway } = await start();
    const first = (await gateway.query(POST)).headers;
    const second = (await gateway.query(POST, SECOND)).headers;
    const other = (await gateway.query('query @cached { text(length: 1) }')).headers;
    expect(new Set([first[KEY], second[KEY], other[KEY]]).size).toBe(3);
    expect(second[FAMILY]).toBe(first[FAMILY]);
    expect(other[FAMILY]).not.toBe(first[FAMILY]);
    expect((await gateway.query(POST)).headers).toMatchObject({
      [KEY]: first[KEY],
      [FAMILY]: first[FAMILY],
    });
    expect((await gateway.query('{ text(length: 1) }')).headers).not.toHaveProperty(KEY);
  });

  it('is refreshed by refresh: true, as a literal or a variable', async () => {
    const { gateway } = await start();
    const literal = (args: string) =>
      gateway.version({}, `query @cached${args} { post(id: 1) { version } }`);
    expect([await literal(''), await literal(''), await literal('')]).toEqual([1, 1, 1]);
    expect([
      await literal('(refresh: true)'),
      await literal('(refresh: true)'),
      await literal(''),
    ]).toEqual([2, 3, 3]);

    const query = 'query ($anew: Boolean!) @cached(refresh: $anew) { post(id: 2) { version } }';
    const variable = (anew: boolean) => gateway.version({ variables: { anew } }, query);
    expect([await variable(false), await variable(true), await variable(false)]).toEqual([4, 5, 5]);
  });

  it('refreshes past the entries that the response is made of', async () => {
    const { gateway, posts } = await start();
    posts.cacheControl = 'public, max-age=600';
    await gateway.version();
    expect(await gateway.version({}, POST.replace('@cached', '@cached(refresh: true)'))).toBe(2);
  });

  it('is shared within a role, whatever else the session holds', async () => {
    const { gateway, issuer } = await start();
    const as = async (id: string, role: string) =>
      gateway.version(await issuer.as({ sub: id, ...session(id, role) }));
    expect([await as('ada', 'user'), await as('bob', 'user'), await as('ada', 'editor')]).toEqual([
      1, 1, 2,
    ]);
    expect(await gateway.version()).toBe(3);
  });

  it('is split by a session value that the plan sends to a subgraph', async () => {
    const { gateway, issuer, readers } = await start();
    const query = 'query @cached { post(id: 1) { reader } }';
    for (const id of ['ada', 'bob', 'ada', 'bob', 'ada']) {
      const { data, headers } = await gateway.query(
        query,
        await issuer.as({ sub: id, ...session(id) }),
      );
      expect([data.post.reader, headers['cache-control']]).toEqual([
        id,
        expect.stringContaining('private'),
      ]);
    }
    expect(readers.calls).toHaveLength(2);
  });

  it('is split by the private id where a part is private, and not kept without one', async () => {
    const { gateway, issuer, posts } = await start();
    posts.cacheControl = 'private, no-store';
    const as = async (sub?: string) => gateway.version(await issuer.as({ sub }));
    expect([await as('ada'), await as('bob'), await as('ada'), await as('bob')]).toEqual([
      1, 2, 1, 2,
    ]);
    expect([await as(), await as(), await gateway.version(), await gateway.version()]).toEqual([
      3, 4, 5, 6,
    ]);
  });

  it('keeps nothing with an error, or from a subgraph whose caching is disabled', async () => {
    const { gateway } = await start({}, { readers: { enabled: false } });
    let expected = 0;
    for (const fields of ['post(id: 1) { version } broken', 'post(id: 1) { version reader }']) {
      for (let i = 0; i < 2; i++) {
        const { data, headers } = await gateway.query(`query @cached { ${fields} }`);
        expect([data.post.version, headers['cache-control']]).toEqual([++expected, 'no-store']);
      }
    }
  });

  it.each([
    ['size-limit', { max_entry_size: 2000 }, 3000],
    ['capacity', { write_rate: { bytes_per_second: 1, capacity: 2000 } }, 1500],
  ])('serves unstored, with a warning, past the %s', async (limit, cached, length) => {
    const { gateway, posts } = await start(cached);
    const query = 'query ($length: Int!) @cached { text(length: $length) }';
    expect(
      (await gateway.query(query, { variables: { length: 1000 } })).headers.warning,
    ).toBeUndefined();
    for (let i = 0; i < 2; i++) {
      const { data, headers } = await gateway.query(query, { variables: { length } });
      expect([data.text.length, headers.warning]).toEqual([
        length,
        `199 - cache-store-${limit}-exceeded`,
      ]);
    }
    expect(posts.calls).toHaveLength(3);
  });

  it('is reached, and counted once, by every kind of purge', async () => {
    const { gateway } = await start();
    const query = 'query @cached { post(id: 1) { version reader } }';
    const countOf = async (item: object) => (await gateway.purge([item])).body.count;
    const items = [
      { kind: 'cache_tag', subgraphs: ['posts'], cache_tag: 'post-1' },
      { kind: 'entity', type: 'Post', key: { id: 1 } },
      { kind: 'type', type: 'Post' },
      { kind: 'root_field', field: 'post' },
      { kind: 'subgraph', subgraph: 'readers' },
      { kind: 'all' },
    ];
    for (const [index, item] of items.entries()) {
      for (let i = 0; i < 3; i++) expect(await gateway.version({}, query)).toBe(index + 1);
      expect(await countOf({ kind: 'entity', type: 'Post', key: { id: 2 } })).toBe(0);
      expect(await countOf(item), item.kind).toBe(1);
    }
    expect(await gateway.version({}, query)).toBe(items.length + 1);
  });

  it('is purged by a mutation of what it holds', async () => {
    const { gateway } = await start();
    expect([await gateway.version(), await gateway.version(SECOND)]).toEqual([1, 2]);
    await gateway.query('mutation { edit(id: 1) { id } }');
    expect([await gateway.version(), await gateway.version(SECOND)]).toEqual([3, 2]);
  });

  it('keeps the tags of the entries that it was made of', async () => {
    const { gateway, posts } = await start();
    posts.cacheControl = 'public, max-age=600';
    await gateway.query('{ post(id: 1) { id version } }');
    expect(await gateway.version()).toBe(1);
    expect((await gateway.purge([{ kind: 'cache_tag', cache_tag: 'post-1' }])).body).toEqual({
      count: 2,
    });
    expect(await gateway.version()).toBe(2);
  });

  it('does not keep what was fetched before a purge and arrived after it', async () => {
    const { gateway, posts } = await start();
    const gate = posts.hold();
    const early = gateway.version();
    await gate.reached;
    await gateway.purge([{ kind: 'cache_tag', cache_tag: 'post-1' }]);
    gate.release();
    expect([await early, await gateway.version()]).toEqual([1, 2]);
  });

  it('is cleared by key, by family or altogether', async () => {
    const { gateway } = await start();
    const other = 'query @cached { post(id: 3) { version } }';
    const versions = async () => [
      await gateway.version(),
      await gateway.version(SECOND),
      await gateway.version({}, other),
    ];
    expect(await versions()).toEqual([1, 2, 3]);
    const { headers } = await gateway.query(POST);

    expect((await gateway.clear(`?key=${headers[KEY]}`)).status).toBe(200);
    expect(await versions()).toEqual([4, 2, 3]);
    await gateway.clear(`?family=${headers[FAMILY]}`, { authorization: SHARED_KEY });
    expect(await versions()).toEqual([5, 6, 3]);
    await gateway.clear();
    expect(await versions()).toEqual([7, 8, 9]);
  });
});

describe('@cached', () => {
  it('is cleared by nobody but the admin or the holder of the shared key', async () => {
    const { gateway, issuer } = await startOn({});
    await gateway.version();
    const { headers: named } = await issuer.as(session('ada', 'admin'));
    for (const headers of [{}, named, { 'x-hasura-admin-secret': 'guess' }] as Record<
      string,
      string
    >[]) {
      expect((await gateway.clear('', headers)).status).toBe(401);
    }
    expect((await gateway.get('/pro/cache/clear', AS_ADMIN.headers)).status).toBe(405);
    expect(await gateway.version()).toBe(1);
  });

  it('is shared by instances on one Redis, and so are its refreshes and clearings', async () => {
    const { gateway: one, instance } = await startOn(onRedis());
    const two = await instance();
    expect(await one.version()).toBe(1);
    for (let i = 0; i < 3; i++) expect(await two.version()).toBe(1);
    expect(await one.version({}, POST.replace('@cached', '@cached(refresh: true)'))).toBe(2);
    expect(await two.version()).toBe(2);
    await one.clear();
    expect(await two.version()).toBe(3);
  });

  it('is purged with a subgraph that has a Redis of its own', async () => {
    const { gateway } = await startOn({}, {}, { posts: onRedis() });
    expect([await gateway.version(), await gateway.version()]).toEqual([1, 1]);
    await gateway.purge([{ kind: 'subgraph', subgraph: 'posts' }]);
    expect(await gateway.version()).toBe(2);
    await gateway.query('mutation { edit(id: 1) { id } }');
    expect(await gateway.version()).toBe(3);
  });

  it('is an error on a mutation, and where it is not enabled', async () => {
    const enabled = await startOn({});
    const mutation = await enabled.gateway.query('mutation @cached { edit(id: 1) { id } }');
    const disabled = await (await startOn({}, { enabled: false })).gateway.query(POST);
    for (const { data, errors } of [mutation, disabled]) {
      expect([data, errors[0].message]).toEqual([undefined, expect.stringContaining('@cached')]);
    }
  });
});
