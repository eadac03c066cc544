import { ApolloServerPluginCacheControl } from '@apollo/server/plugin/cacheControl';
import { afterEach, expect, test, vi } from 'vitest';
import { startApolloApp } from './startApolloApp.js';
import { startShop } from './startShop.js';

const ONE = '{ product(id: 1) { name count } }';

afterEach(() => void vi.useRealTimers());

test.each([
  ['its default place', []],
  ['front of ours', [ApolloServerPluginCacheControl()]],
])(
  "Cache-Control is the least remaining lifetime, with Apollo's plugin in %s",
  async (_, plugins) => {
    const { subgraphs, stock } = await startShop();
    stock.cacheControl = 'public, max-age=30';
    const app = await startApolloApp({ subgraphs, plugins });
    vi.setSystemTime(Date.now());
    expect((await app.query(ONE)).headers['cache-control']).toBe('max-age=30,public');
    vi.setSystemTime(Date.now() + 20_000);
    expect((await app.query(ONE)).headers['cache-control']).toBe('max-age=10,public');
  },
);

test('a subgraph that is not cached still decides the header', async () => {
  const { subgraphs, stock } = await startShop();
  const app = await startApolloApp({
    subgraphs,
    response_cache: { subgraph: { subgraphs: { stock: { enabled: false } } } },
  });
  stock.cacheControl = 'private, max-age=5';
  expect((await app.query(ONE)).headers['cache-control']).toMatch(/^max-age=[1-5],private$/);
  stock.cacheControl = undefined;
  expect((await app.query(ONE)).headers['cache-control']).toBe('no-store');
});

test('a signed-in caller is told private, even of public data', async () => {
  const { subgraphs } = await startShop();
  const app = await startApolloApp({ subgraphs, privateId: ({ user }) => user });
  const { headers } = await app.query(ONE, { headers: { 'x-user': 'a' } });
  expect(headers['cache-control']).toMatch(/,private$/);
});

test.each([
  [
    'a policy',
    (context) => context.overallCachePolicy.restrict({ maxAge: 5, scope: 'PRIVATE' }),
    /^max-age=5,private$/,
  ],
  [
    'a header',
    (context) => context.response.http.headers.set('cache-control', 'no-store'),
    /^no-store$/,
  ],
  ['a cookie', (context) => context.response.http.headers.set('set-cookie', 'a=1'), /^no-store$/],
])('the app can make a response less cacheable with %s', async (_, restrict, expected) => {
  const { subgraphs } = await startShop();
  const plugin = { requestDidStart: async (context) => void restrict(context) };
  const app = await startApolloApp({ subgraphs, plugins: [plugin] });
  expect((await app.query(ONE)).headers['cache-control']).toMatch(expected);
});

test('a batch gets the headers that hold for all of its operations', async () => {
  const { subgraphs } = await startShop({ tagged: true });
  const app = await startApolloApp({
    subgraphs,
    response_cache: { cdn_invalidation: { enabled: true } },
  });
  const headersOf = async (...queries: string[]) =>
    (
      await app.post(
        '/',
        queries.map((query) => ({ query })),
      )
    ).headers;

  const both = await headersOf(ONE, '{ product(id: 2) { count } }');
  expect(both['cache-tag'].split(',')).toEqual(expect.arrayContaining(['product-1', 'product-2']));
  expect((await headersOf('{ me }', ONE))['cache-control']).not.toMatch(/public/);
  for (const queries of [
    [ONE, '{ nothing }'],
    [ONE, '{ product(id: 3) { count } }'],
  ]) {
    const headers = await headersOf(...queries);
    expect([headers['cache-control'], headers['cache-tag']]).toEqual(['no-store', undefined]);
  }
});

test('Vary names a header that the app passes on, and keeps Origin', async () => {
  const { subgraphs, catalog } = await startShop();
  catalog.intercept((reply) => (reply.headers.vary = 'accept-language'));
  const app = await startApolloApp({
    subgraphs,
    dataSource: {
      willSendRequest: ({ request, context }) =>
        request.http.headers.set('accept-language', context.headers['accept-language']),
    },
  });
  const { headers } = await app.query(ONE, { headers: { 'accept-language': 'fr' } });
  expect(headers.vary).toBe('origin, accept-language');
});

test('a GET has an ETag, and gets 304 until the data changes', async () => {
  const { subgraphs } = await startShop();
  const app = await startApolloApp({ subgraphs });
  const { etag } = (await app.query(ONE, { method: 'GET' })).headers;
  const again = () => app.query(ONE, { method: 'GET', headers: { 'if-none-match': etag } });
  expect(await again()).toMatchObject({ status: 304, body: '', headers: { etag } });
  await app.query('mutation { rename(id: 1, name: "Urn") { id } }');
  expect(await again()).toMatchObject({ status: 200, data: { product: { name: 'Urn' } } });
});

test('the debugger reports each entry, when it is on and asked', async () => {
  const { subgraphs } = await startShop({ tagged: true });
  const app = await startApolloApp({ subgraphs, response_cache: { debug: true } });
  const options = { headers: { 'apollo-cache-debugging': 'true' } };
  for (const source of ['subgraph', 'cache']) {
    const { extensions, headers } = await app.query(ONE, options);
    expect(extensions.apolloCacheDebugging.data).toMatchObject([
      { subgraphName: 'catalog', source },
      { subgraphName: 'stock', source, invalidationKeys: ['product-1'] },
    ]);
    expect(headers['cache-control']).toBe('no-store');
  }
  expect(app.logs).toEqual([expect.stringMatching(/^Larder: .*debug/)]);
  expect((await app.query(ONE)).extensions).toBeUndefined();
  expect(
    (await (await startApolloApp({ subgraphs })).query(ONE, options)).extensions,
  ).toBeUndefined();
});
