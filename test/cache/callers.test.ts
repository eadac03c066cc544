import { expect, test } from 'vitest';
import { secondsFromNow, startIssuer } from '../access/startIssuer.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import {
  type CacheConfig,
  DEBUG,
  inMemory,
  onEveryStore,
  passSeconds,
  propagate,
  type TestStore,
} from './stores.js';

const PRIVATE = 'private, max-age=60';
const EVERYTHING = { headers: { all: { request: [{ propagate: { matching: '.*' } }] } } };

/** A subgraph whose every answer is the number of its call, so that equal answers mean a shared entry. */
async function openCounter(store: TestStore, cacheControl: string, config: CacheConfig) {
  let count = 0;
  const subgraph = await startSubgraph({
    name: 'counter',
    cacheControl,
    sdl: 'type Query { count: Int }',
    resolvers: { Query: { count: () => ++count } },
  });
  const cache = { cached_directive: { enabled: true }, ...config.cache };
  const gateway = await store.serve([subgraph], { ...config, cache });

  /** Asks three times as each caller, so that the memo has its turn, and gives one answer for each. */
  async function answers(text: string, ...callers: Record<string, string>[]) {
    const counts = [];
    for (const headers of callers) {
      const own = new Set();
      for (let round = 0; round < 3; round++)
        own.add((await gateway.query(text, { headers })).data.count);
      counts.push(own.size === 1 ? [...own][0] : 'not stored');
    }
    return counts;
  }
  return { ...gateway, subgraph, answers };
}

onEveryStore((store) => {
  test.for(['{ count }', 'query @cached { count }'])(
    'a visitor with cookies, a user and a caller with nothing have a pool each: %s',
    async (text) => {
      const config = { router: propagate('cookie'), all: { private_id: { cookie: 'sid' } } };
      const { answers } = await openCounter(store, MINUTE, config);
      expect(await answers(text, {}, { cookie: '_ga=1' }, { cookie: 'sid=b' })).toEqual([1, 2, 3]);
    },
  );

  test.for(['{ count }', 'query @cached { count }'])(
    'a private entry is keyed by every header that is sent, but for incidental ones: %s',
    async (text) => {
      const all = { private_id: { cookie: 'sid' }, ignore_headers: ['X-Screen'] };
      const { answers } = await openCounter(store, PRIVATE, { router: EVERYTHING, all });
      const ann = { cookie: 'sid=a; _ga=1', 'x-org': '1' };
      const incidental = {
        'user-agent': 'x',
        'x-forwarded-for': '1',
        'sec-ch-ua': 'y',
        'x-screen': 'z',
      };
      expect(
        await answers(
          text,
          ann,
          { ...ann, ...incidental, cookie: '_ga=2; sid=a', 'sentry-trace': '1' },
          { ...ann, 'x-org': '2' },
          { ...ann, 'x-forwarded-host': 'b.test' },
          { ...ann, cookie: 'sid=b; _ga=1' },
          { ...ann, cookie: 'sid=a; sid=b' },
        ),
      ).toEqual([1, 1, 2, 3, 4, 5]);
    },
  );

  test.for([
    ['cookie', PRIVATE, 'sid=a; theme='],
    ['user-agent', PRIVATE, 'browser '],
    ['user-agent', MINUTE, 'browser '],
    ['x-request-id', MINUTE, 'request-'],
  ])('Vary: %s splits entries that say "%s"', async ([name, cacheControl, start]) => {
    const config = { router: EVERYTHING, all: { private_id: { cookie: 'sid' } } };
    const callers = [1, 2, 1].map((n) => ({ cookie: 'sid=a', [name]: start + n }));
    const { answers, subgraph } = await openCounter(store, cacheControl, config);
    subgraph.intercept(({ headers }) => (headers.vary = name));
    expect(await answers('query @cached { count }', ...callers)).toEqual([1, 2, 1]);
    expect(await answers('{ count }', ...callers)).toEqual([1, 2, 1]);
  });
});

inMemory((store) => {
  test('the header that private_id names is a credential, under any name', async () => {
    const rule = { propagate: { named: 'x-api-key', rename: 'x-key' } };
    const { answers } = await openCounter(store, 'max-age=60', {
      router: { headers: { all: { request: [rule] } } },
      all: { private_id: { header: 'x-api-key' } },
    });
    const callers = ['a', 'b', 'a'].map((key) => ({ 'x-api-key': key }));
    expect(await answers('{ count }', ...callers, {})).toEqual([1, 2, 1, 3]);
  });

  test('an inserted constant is no credential', async () => {
    const rule = { insert: { name: 'authorization', value: 'service' } };
    const router = { headers: { all: { request: [rule] } } };
    const { answers } = await openCounter(store, 'max-age=60', { router });
    expect(await answers('{ count }', {}, { authorization: 'ann' })).toEqual([1, 1]);
  });

  test('an ignored cookie is still a credential', async () => {
    const config = { router: propagate('cookie'), all: { ignore_headers: ['cookie'] } };
    const { answers } = await openCounter(store, 'max-age=60', config);
    expect(await answers('{ count }', {}, { cookie: 'sid=a' })).toEqual([1, 'not stored']);
  });

  test.for([{ claim: 'sub' }, { header: 'authorization' }])(
    'a verified token counts by its claims, with the private id %o',
    async (private_id) => {
      const issuer = await startIssuer();
      const router = { ...propagate('authorization'), authentication: issuer.authentication() };
      const { answers } = await openCounter(store, PRIVATE, { router, all: { private_id } });
      const tokens = await Promise.all(
        [
          { sub: 'a', org: 1, jti: '1' },
          { org: 1, sub: 'a', jti: '2', iat: 5, exp: secondsFromNow(900) },
          { sub: 'a', org: 2 },
          { sub: 'b', org: 1 },
        ].map(issuer.as),
      );
      expect(await answers('{ count }', ...tokens.map((t) => t.headers))).toEqual([1, 1, 2, 3]);
    },
  );

  test('tokens without a subject are never one user', async () => {
    const issuer = await startIssuer();
    const router = { ...propagate('authorization'), authentication: issuer.authentication() };
    const all = { private_id: { header: 'authorization' } };
    const { answers } = await openCounter(store, PRIVATE, { router, all });
    const tokens = await Promise.all([{ jti: '1' }, { jti: '2' }].map(issuer.as));
    expect(await answers('{ count }', ...tokens.map((t) => t.headers))).toEqual([1, 2]);
  });

  test('a claim and a session value of one name are two users', async () => {
    const issuer = await startIssuer();
    const router = { authentication: issuer.authentication() };
    const all = { private_id: 'x-hasura-user-id' };
    const { answers } = await openCounter(store, PRIVATE, { router, all });
    const id = { 'x-hasura-user-id': '1' };
    const tokens = await Promise.all([id, { 'https://hasura.io/jwt/claims': id }].map(issuer.as));
    expect(await answers('{ count }', ...tokens.map((t) => t.headers))).toEqual([1, 2]);
  });

  test('under a webhook, a forwarded header is a credential, and an incidental one is not', async () => {
    const hook = await startHttpServer((_, response) => response.end('{"x-hasura-role":"user"}'));
    const router = {
      ...propagate('x-api-key', 'user-agent'),
      authentication: { webhook: { url: hook.url } },
    };
    const { answers } = await openCounter(store, 'max-age=60', { router });
    expect(await answers('{ count }', {}, { 'user-agent': 'x' }, { 'x-api-key': 'a' })).toEqual([
      1,
      1,
      'not stored',
    ]);
  });

  test('an anonymous answer varies by the headers that choose a pool', async () => {
    const { query } = await openCounter(store, MINUTE, {
      router: propagate('cookie', 'x-api-key', 'x-other', 'user-agent'),
      all: { private_id: { header: 'x-api-key' } },
    });
    for (let round = 0; round < 3; round++) {
      const { headers } = await query('{ count }');
      expect([headers['cache-control'], headers.vary]).toEqual([
        'max-age=60,public',
        'cookie, x-api-key',
      ]);
    }
  });

  test('more kinds of Vary than there are scopes still keep callers apart', async () => {
    const { query, subgraph } = await openCounter(store, MINUTE, { router: EVERYTHING });
    subgraph.intercept(({ headers }, call) => (headers.vary = `sec-${call.headers['x-n']}`));
    for (let n = 0; n < 12; n++) {
      const ask = async (value: string) =>
        (await query('{ count }', { headers: { 'x-n': `${n}`, [`sec-${n}`]: value } })).data.count;
      const [first, second] = [await ask('a'), await ask('b')];
      expect(first).not.toBe(second);
      passSeconds(61);
    }
  });

  test('the debugger names the pool and the headers that chose an entry', async () => {
    const config = { router: EVERYTHING, all: { private_id: { cookie: 'sid' } } };
    const { query } = await openCounter(store, PRIVATE, config);
    const headers = { ...DEBUG.headers, cookie: 'sid=a', 'x-org': '1' };
    for (const source of ['subgraph', 'cache']) {
      const [item] = (await query('{ count }', { headers })).extensions.apolloCacheDebugging.data;
      expect(item).toMatchObject({ source, larder: { pool: 'private-id' } });
      expect(item.larder.keyHeaders).toContain('x-org');
      expect(item.larder.keyHeaders).not.toContain('user-agent');
    }
  });

  test('@cached counts its ttl from the oldest data in the response', async () => {
    const { query } = await openCounter(store, MINUTE, {});
    await query('{ count }');
    passSeconds(50);
    expect((await query('query @cached(ttl: 70) { count }')).headers['x-hasura-ttl']).toBe('20');
    passSeconds(21);
    expect((await query('query @cached(ttl: 70) { count }')).data.count).toBe(2);
  });

  test.for([
    ['private, no-store', {}],
    ['no-store', {}],
    ['private, no-store', { private_id: { header: 'x-api-key' } }],
  ] as const)(
    'write_through does not share what a mutation told one caller: %s %o',
    async ([said, all]) => {
      const show = (_: unknown, { id }, { headers }) => ({
        id,
        iban: headers['x-api-key'] ? 'DE89' : '****',
      });
      const bank = await startSubgraph({
        name: 'bank',
        cacheControl: ({ query }) => (query.startsWith('mutation') ? said : MINUTE),
        sdl: `
        type Query { account(id: ID!): Account }  type Mutation { touch(id: ID!): Account }
        type Account @key(fields: "id") { id: ID!  iban: String }`,
        resolvers: { Query: { account: show }, Mutation: { touch: show } },
      });
      const { query } = await store.serve([bank], {
        router: propagate('x-api-key'),
        all: { write_through: true, ...all },
        cache: { lookups: { 'Query.account': { type: 'Account', key: { id: '{$args.id}' } } } },
      });
      await query('{ account(id: 1) { iban } }');
      await query('mutation { touch(id: 1) { iban } }', { headers: { 'x-api-key': 'a' } });
      expect((await query('{ account(id: 1) { iban } }')).data.account.iban).toBe('****');
    },
  );
});

inMemory((store) => {
  const renaming = (named: string, rename: string) => ({
    headers: { all: { request: [{ propagate: { named, rename } }] } },
  });

  test('a header that is renamed to authorization is a credential', async () => {
    const router = renaming('x-token', 'authorization');
    const { answers, query } = await openCounter(store, 'max-age=60', { router });
    expect(await answers('{ count }', { 'x-token': 'a' }, {})).toEqual(['not stored', 4]);
    expect((await query('{ count }')).headers.vary).toContain('x-token');
  });

  test('an incidental header joins the key once a rule gives it another name', async () => {
    const config = { router: renaming('referer', 'x-tenant'), all: { force_ttl: '60s' } };
    const { answers } = await openCounter(store, 'max-age=60', config);
    expect(await answers('{ count }', { referer: 'a' }, { referer: 'b' })).toEqual([1, 2]);
  });

  test('@cached keeps users apart although their credential is ignored', async () => {
    const config = {
      router: propagate('authorization'),
      all: { ignore_headers: ['authorization'] },
    };
    const { answers } = await openCounter(store, 'max-age=60', config);
    const users = [{ authorization: 'a' }, { authorization: 'b' }];
    expect(await answers('query @cached { count }', ...users)).toEqual([1, 2]);
  });
});
