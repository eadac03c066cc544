import { LocalGraphQLDataSource } from '@apollo/gateway';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { context, propagation, SpanStatusCode, trace } from '@opentelemetry/api';
import { parse } from 'graphql';
import { expect, test } from 'vitest';
import { startApolloApp, startStockApp } from '../apollo/startApolloApp.js';
import { PRODUCTS, startShop } from './shop.js';
import { CLIENT_SPAN, startSdk, TRACE_ID, TRACEPARENT } from './startSdk.js';

const LOOKUPS = 'apollo.router.operations.response.cache';
const CACHE = 'apollo.router.operations.response_cache';

test('a client’s trace shows the operation, the cache and the calls to subgraphs', async () => {
  const sdk = startSdk();
  const { subgraphs, stock } = await startShop();
  const app = await startApolloApp({ subgraphs });
  await app.query(`query Shelf ${PRODUCTS}`, { headers: { traceparent: TRACEPARENT } });

  expect(sdk.tree()).toEqual([
    `${CLIENT_SPAN} > supergraph`,
    'supergraph > response_cache.lookup',
    'supergraph > response_cache.lookup',
    'supergraph > response_cache.store',
    'supergraph > response_cache.store',
    'supergraph > subgraph_request',
    'supergraph > subgraph_request',
  ]);
  expect(sdk.spans('supergraph')[0].attributes).toEqual({
    'graphql.operation.type': 'query',
    'graphql.operation.name': 'Shelf',
    'larder.parameterized_query_hash': expect.any(String),
    'larder.outcome': 'success',
  });
  const call = sdk.spans('subgraph_request')[1];
  expect(call.attributes).toEqual({ 'subgraph.name': 'stock', 'http.response.status_code': 200 });
  expect(stock.calls[0].headers.traceparent).toBe(`00-${TRACE_ID}-${call.spanContext().spanId}-01`);
});

test('an SDK that starts after the server gets the cache’s metrics', async () => {
  const { subgraphs } = await startShop();
  const attributes = { 'graphql.type.name': true, 'subgraph.name': { subgraph_name: true } };
  const app = await startApolloApp({
    subgraphs,
    telemetry: { instrumentation: { instruments: { cache: { [LOOKUPS]: { attributes } } } } },
  });
  await app.query(PRODUCTS);
  const sdk = startSdk();
  expect(await app.larder.purge([{ kind: 'cache_tag', cache_tag: 'stock-1' }])).toBe(1);
  await app.query(PRODUCTS);

  const { sum } = await sdk.collect();
  const product = { 'graphql.type.name': 'Product', 'subgraph.name': 'stock' };
  expect(sum(LOOKUPS, { 'cache.hit': true })).toBe(2);
  expect(sum(LOOKUPS, { 'cache.hit': false, ...product })).toBe(1);
  expect(sum('apollo.router.response.cache')).toBe(3);
  expect(sum(`${CACHE}.fetch`)).toBe(2);
  expect(sum(`${CACHE}.insert`)).toBe(1);
  expect(sum(`${CACHE}.invalidation.entry`)).toBe(1);
  expect(sum('larder_subgraph_fetches_total')).toBe(1);
  expect(sum('larder_requests_total', { status: 'success' })).toBe(1);
  expect(sum('larder_memory_entries')).toBe(3);
  expect(sdk.spans('response_cache.lookup').map((span) => span.attributes['cache.status'])).toEqual(
    ['hit', 'partial_hit'],
  );

  await app.stop();
  expect((await sdk.collect()).sum('larder_memory_entries')).toBe(0);
});

test.each(['public', 'private'])('trace headers split no %s entry', async (scope) => {
  startSdk();
  const { subgraphs, catalog } = await startShop();
  catalog.cacheControl = `${scope}, max-age=60`;
  const app = await startApolloApp({
    subgraphs,
    privateId: ({ user }) => user,
    dataSource: {
      willSendRequest({ request }) {
        propagation.inject(context.active(), request.http.headers, {
          set: (headers, name, value) => headers.set(name, value),
        });
      },
    },
  });
  for (let count = 0; count < 3; count++) {
    await app.query('{ products { name } }', { headers: { 'x-user': 'ada' } });
  }

  expect(catalog.calls).toHaveLength(1);
  expect(catalog.calls[0].headers.traceparent).toMatch(/^00-\w{32}-\w{16}-01$/);
});

test('a failed call marks its span and the operation', async () => {
  const sdk = startSdk();
  const { subgraphs } = await startShop();
  const fetcher = () => Promise.reject(new Error('No route'));
  const app = await startApolloApp({ subgraphs, dataSource: { fetcher } });
  await app.query(PRODUCTS);

  const failed = { code: SpanStatusCode.ERROR };
  expect([...sdk.spans('subgraph_request'), ...sdk.spans('supergraph')]).toMatchObject([
    { status: failed, attributes: { 'error.type': 'connection' } },
    { status: failed, attributes: { 'larder.outcome': 'error' } },
  ]);
  expect((await sdk.collect()).sum('larder_subgraph_errors_total')).toBe(1);
});

test('a request that names no operation of its document gets Apollo’s answer', async () => {
  const sdk = startSdk();
  const subgraphs = [{ name: 'one', url: 'http://127.0.0.1:1', sdl: 'type Query { a: Int }' }];
  const query = 'query A { a } query B { a }';
  const { status, errors } = await (await startStockApp({ subgraphs })).query(query);

  expect(await (await startApolloApp({ subgraphs })).query(query)).toMatchObject({
    status,
    errors,
  });
  expect(sdk.spans('supergraph')[0].attributes).toEqual({ 'larder.outcome': 'error' });
});

test('the resolvers of a local data source run inside the call’s span', async () => {
  const sdk = startSdk();
  const sdl = 'type Query { span: String }';
  const resolvers = { Query: { span: () => trace.getActiveSpan()?.spanContext().spanId } };
  const schema = buildSubgraphSchema([{ typeDefs: parse(sdl), resolvers }]);
  const app = await startApolloApp({
    subgraphs: [{ name: 'local', url: 'http://127.0.0.1:1', sdl }],
    gateway: { buildService: () => new LocalGraphQLDataSource(schema) },
  });
  const { data } = await app.query('{ span }');

  expect(data.span).toBe(sdk.spans('subgraph_request')[0].spanContext().spanId);
});

test('a purge at the endpoint has its spans', async () => {
  const sdk = startSdk();
  const app = await startApolloApp({ subgraphs: (await startShop()).subgraphs });
  await app.purge([{ kind: 'all' }]);

  await expect
    .poll(sdk.tree)
    .toEqual([' > invalidation_endpoint', 'invalidation_endpoint > response_cache.purge']);
});
