import { beforeAll, describe, expect, test } from 'vitest';
import { readResult, SHARED_KEY } from '../support/gatewayClient.js';
import { IS_QUICK_RUN } from '../support/quickRun.js';
import { startRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { LOANS_KEY, startLibrary } from './startLibrary.js';

const ALL = [{ kind: 'all' }];
const BOOKS = ['books:book', 'books:book', 'books:shelf'];
const LOANS = ['loans:Book1', 'loans:Book2', 'loans:Shelf'];

async function startOnRedis() {
  const redis = await startRedis();
  stopAfterTest(redis.stop);
  const timeouts = {
    fetch_timeout: '10s',
    insert_timeout: '10s',
    invalidate_timeout: '10s',
    maintenance_timeout: '10s',
  };
  return { redis, ...(await startLibrary({ all: { redis: { urls: [redis.url], ...timeouts } } })) };
}

describe.each([
  ['memory', startLibrary],
  ['Redis', startOnRedis],
])('on %s', (store, start) => {
  if (IS_QUICK_RUN && store === 'Redis') return test.skip('needs Redis');

  let library: Awaited<ReturnType<typeof startLibrary>>;
  beforeAll(async () => void (library = await start()));

  test.each([
    [[{ kind: 'cache_tag', subgraphs: ['loans'], cache_tag: 'book-1' }], ['loans:Book1']],
    [[{ kind: 'cache_tag', cache_tag: 'book-1' }], ['books:book', 'loans:Book1']],
    [[{ kind: 'type', subgraph: 'loans', type: 'Book' }], ['loans:Book1', 'loans:Book2']],
    [[{ kind: 'type', type: 'Shelf' }], ['books:shelf', 'loans:Shelf']],
    [[{ kind: 'type', type: 'Query' }], BOOKS],
    [[{ kind: 'subgraph', subgraph: 'loans' }], LOANS],
    [[{ kind: 'entity', type: 'Book', key: { id: 2 } }], ['books:book', 'loans:Book2']],
    [
      [{ kind: 'entity', type: 'Shelf', key: { row: 7, room: 'café' } }],
      ['books:shelf', 'loans:Shelf'],
    ],
    [[{ kind: 'root_field', field: 'book' }], ['books:book', 'books:book']],
    [
      [...ALL, { kind: 'type', type: 'Book' }],
      [...BOOKS, ...LOANS],
    ],
    [
      [
        { kind: 'cache_tag', cache_tag: 'book-*' },
        { kind: 'type', type: 'Film' },
        { kind: 'subgraph', subgraph: 'films' },
      ],
      [],
    ],
    [[], []],
  ])('%j removes %j, and counts each once', async (items, removed) => {
    expect(await library.purge(items)).toMatchObject({
      status: 202,
      body: { count: removed.length },
    });
    expect((await library.purge(items)).body).toEqual({ count: 0 });
    expect(await library.refill()).toEqual(removed);
  });

  test('a soft purge leaves the entry for when the subgraph fails, and a hard one does not', async () => {
    const due = async () => (await library.query('{ book(id: 1) { due } }')).data.book.due;
    const item = { kind: 'subgraph', subgraph: 'loans' };
    const mend = library.loans.fail();
    await library.purge([{ ...item, soft: true }]);
    expect(await due()).toBe('Friday');
    await library.purge([item]);
    expect(await due()).toBeNull();
    mend();
  });
});

test('a purge that Redis cannot confirm is a 503, through both APIs', async () => {
  const library = await startOnRedis();
  await library.redis.kill();
  const graphql = await library.post(
    '/invalidation/graphql',
    { query: 'mutation { _purgeAll }' },
    { authorization: SHARED_KEY },
  );
  for (const { status, errors } of [await library.purge(ALL), graphql]) {
    expect([status, errors[0].extensions.code]).toEqual([503, 'STORE_UNAVAILABLE']);
  }
});

describe('a refusal purges nothing', () => {
  let library: Awaited<ReturnType<typeof startLibrary>>;
  beforeAll(
    async () =>
      void (library = await startLibrary({ config: { limits: { http_max_request_bytes: 2000 } } })),
  );

  const send = async (init: RequestInit) =>
    readResult(
      await fetch(new URL('/invalidation', library.url), {
        method: 'POST',
        headers: { authorization: SHARED_KEY },
        body: JSON.stringify(ALL),
        ...init,
      }),
    );
  const withKey = (authorization: string, items: unknown = ALL) => ({
    headers: { authorization },
    body: JSON.stringify(items),
  });
  const loans = { kind: 'subgraph', subgraph: 'loans' };

  test.each([
    ['no key', { headers: {} }, 401, /Send the shared key/],
    ['a wrong key', withKey(`${SHARED_KEY}x`), 401, /not the shared key/],
    ['a scheme before the key', withKey(`Bearer ${SHARED_KEY}`), 401, /no scheme/],
    ["a subgraph's key for everything", withKey(LOANS_KEY), 401, /only for the subgraph "loans"/],
    [
      "a subgraph's key for another too",
      withKey(LOANS_KEY, [
        loans,
        { kind: 'cache_tag', cache_tag: 'book-1', subgraphs: ['loans', 'books'] },
      ]),
      401,
      /names "books"/,
    ],
    ['GET', { method: 'GET', body: undefined }, 405, /POST/],
    ['no body', { body: '' }, 400, /empty/],
    ['broken JSON', { body: '[{"kind":"all"}' }, 400, /not valid JSON/],
    [
      'Windows-1252',
      { body: Buffer.from('[{"kind":"cache_tag","cache_tag":"café"}]', 'latin1') },
      400,
      /UTF-8/,
    ],
    ['no array', { body: '{"kind":"all"}' }, 400, /array/],
    ['an unknown kind after a good item', { body: '[{"kind":"all"},{"kind":"tag"}]' }, 400, /kind/],
    [
      'an unknown field',
      { body: '[{"kind":"type","type":"Book","subgraphs":["loans"]}]' },
      400,
      /subgraphs/,
    ],
    ['a missing field', { body: '[{"kind":"cache_tag"}]' }, 400, /cache_tag/],
    ['too large a body', { body: JSON.stringify(Array(200).fill(ALL[0])) }, 413, /2000 bytes/],
  ])('%s', async (_, init, status, message) => {
    expect(await send(init)).toMatchObject({
      status,
      errors: [
        { message: expect.stringMatching(message), extensions: { code: expect.any(String) } },
      ],
    });
    expect(await library.refill()).toEqual([]);
  });

  test("but a subgraph's key purges its own entries", async () => {
    expect((await send(withKey(LOANS_KEY, [loans]))).body).toEqual({ count: 3 });
    expect(await library.refill()).toEqual(LOANS);
  });

  test.each([
    ['a byte-order mark', (text: string) => Buffer.from(`\uFEFF${text}\r\n`)],
    ['UTF-16', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ])('and a body with %s is no reason for one', async (_, encode) => {
    const body = encode('[{"kind":"entity","type":"Shelf","key":{"room":"café","row":7}}]');
    expect((await send({ body })).body).toEqual({ count: 2 });
    await library.refill();
  });
});

test('with no key configured the endpoint is closed', async () => {
  const closed = { invalidation: { enabled: false, shared_key: SHARED_KEY } };
  const library = await startLibrary({ all: closed, loans: closed });
  for (const key of ['', 'undefined', SHARED_KEY]) {
    expect(await library.purge(ALL, key)).toMatchObject({
      status: 401,
      errors: [{ message: expect.stringMatching(/closed/) }],
    });
  }
});
