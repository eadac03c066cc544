import { LocalGraphQLDataSource, RemoteGraphQLDataSource } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { describe, expect, test } from 'vitest';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { startApolloApp } from './startApolloApp.js';
import { startShop } from './startShop.js';

const sendsUser = {
  willSendRequest({ request, context }) {
    if (context.user) request.http.headers.set('x-user-id', context.user);
  },
};

const meAs = async (app, headers: Record<string, string>) =>
  (await app.query('{ me }', { headers })).data.me;

describe('what willSendRequest adds', () => {
  test('is cached for each privateId, and for nobody without one', async () => {
    const { subgraphs, accounts } = await startShop();
    const app = await startApolloApp({
      subgraphs,
      dataSource: sendsUser,
      privateId: ({ user }) => user,
    });
    const answers = [];
    for (const user of ['', 'a', 'a', 'b', '']) answers.push(await meAs(app, { 'x-user': user }));
    expect(answers).toEqual([null, 'a', 'a', 'b', null]);
    expect(accounts.calls.map(({ headers }) => headers['x-user-id'])).toEqual([
      undefined,
      'a',
      'b',
      undefined,
    ]);
  });

  test('is cached by a header of the client with private_id', async () => {
    const { subgraphs, accounts } = await startShop();
    const app = await startApolloApp({
      subgraphs,
      dataSource: sendsUser,
      response_cache: { subgraph: { all: { private_id: { header: 'x-user' } } } },
    });
    for (const user of ['a', 'a', 'b']) expect(await meAs(app, { 'x-user': user })).toBe(user);
    expect(accounts.calls).toHaveLength(2);
  });

  test.each([
    ['an Authorization header', 'authorization', {}],
    ['any header, for a client with a cookie', 'x-user-id', { cookie: 'session=1' }],
  ])('counts as credentials if it is %s', async (_, header, more) => {
    const { subgraphs, accounts } = await startShop();
    accounts.cacheControl = 'max-age=60';
    const app = await startApolloApp({
      subgraphs,
      dataSource: {
        willSendRequest: ({ request, context }) => request.http.headers.set(header, context.user),
      },
    });
    for (const user of ['a', 'b']) expect(await meAs(app, { 'x-user': user, ...more })).toBe(user);
  });

  test('splits entries by Vary', async () => {
    const { subgraphs, accounts } = await startShop();
    accounts.cacheControl = 'public, max-age=60';
    accounts.intercept((reply) => (reply.headers.vary = 'X-User-Id'));
    const app = await startApolloApp({ subgraphs, dataSource: sendsUser });
    for (const user of ['a', 'b', 'a']) expect(await meAs(app, { 'x-user': user })).toBe(user);
    expect(accounts.calls).toHaveLength(2);
    // A CDN cannot be told which of the client's headers that one was made from.
    const { headers } = await app.query('{ me }', { headers: { 'x-user': 'a' } });
    expect(headers['cache-control']).toMatch(/,private$/);
  });

  test('keeps apart the private entries of one user in two tenants', async () => {
    const { subgraphs } = await startShop();
    const app = await startApolloApp({ subgraphs, dataSource: sendsUser, privateId: () => 7 });
    for (const user of ['7@a', '7@b']) expect(await meAs(app, { 'x-user': user })).toBe(user);
  });

  test.each([
    ['the URL', (request, user) => (request.http.url += `?tenant=${user}`)],
    ['the extensions', (request, user) => (request.extensions = { user })],
  ])('keeps a fetch out of the cache if it changes %s', async (_, change) => {
    const { subgraphs, catalog, products } = await startShop();
    const app = await startApolloApp({
      subgraphs,
      dataSource: {
        willSendRequest: ({ request, context }) =>
          void (context.user && change(request, context.user)),
      },
    });
    const nameAs = async (user: string) =>
      (await app.query('{ product(id: 1) { name } }', { headers: { 'x-user': user } })).data.product
        .name;
    await nameAs('');
    products[0].name = 'Of tenant a';
    expect([await nameAs('a'), await nameAs('')]).toEqual(['Of tenant a', 'Jar']);
    expect(catalog.calls.map(({ headers }) => headers['cache-control'])).toEqual([
      undefined,
      undefined,
    ]);
  });
});

test('didReceiveResponse runs for hits too, and what it changes is not stored', async () => {
  const { subgraphs, catalog } = await startShop();
  catalog.intercept((reply) => (reply.headers['x-server'] = 'one'));
  const servers: unknown[] = [];
  const app = await startApolloApp({
    subgraphs,
    dataSource: {
      didReceiveResponse({ response, context }) {
        servers.push(response.http.headers.get('x-server'));
        response.data.product.name += ` for ${context.user}`;
        return response;
      },
    },
  });
  for (const user of ['a', 'b']) {
    const { data } = await app.query('{ product(id: 1) { name } }', {
      headers: { 'x-user': user },
    });
    expect(data.product.name).toBe(`Jar for ${user}`);
  }
  expect(servers).toEqual(['one', null]);
});

test('apq still sends a hash in place of a known query', async () => {
  const sdl = 'type Query { double(n: Int!): Int }';
  const resolvers = { Query: { double: (_, { n }) => n * 2 } };
  const server = new ApolloServer({
    schema: buildSubgraphSchema({ typeDefs: parse(sdl), resolvers }),
    plugins: [ApolloServerPluginInlineTraceDisabled()],
  });
  const hadQuery: boolean[] = [];
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async ({ req }) => ({ count: hadQuery.push('query' in req.body) }),
  });
  stopAfterTest(() => server.stop());
  const app = await startApolloApp({
    subgraphs: [{ name: 'maths', url, sdl }],
    dataSource: { apq: true },
    response_cache: { subgraph: { all: { force_ttl: '1m' } } },
  });
  for (const n of [1, 2, 1]) {
    const { data } = await app.query('query ($n: Int!) { double(n: $n) }', { variables: { n } });
    expect(data).toEqual({ double: n * 2 });
  }
  expect(hadQuery).toEqual([false, true, false]);
});

test('a local data source is never cached, and its mutations purge', async () => {
  const { stock, products } = await startShop();
  const sdl = `
    type Query { mine: Product }
    type Mutation { sell: Product }
    type Product @key(fields: "id") { id: ID!  weight: Int }`;
  const resolvers = {
    Query: { mine: (_, __, { user }) => ({ id: user }) },
    Mutation: { sell: () => Object.assign(products[0], { count: 9 }) },
  };
  const local = new LocalGraphQLDataSource(
    buildSubgraphSchema({ typeDefs: parse(sdl), resolvers }),
  );
  const app = await startApolloApp({
    subgraphs: [stock, { name: 'local', url: 'local', sdl }],
    gateway: {
      buildService: ({ name, url }) =>
        name === 'local' ? local : new RemoteGraphQLDataSource({ url }),
    },
    response_cache: { subgraph: { all: { force_ttl: '1m' } } },
  });
  const countAs = async (user: string) =>
    (await app.query('{ mine { count } }', { headers: { 'x-user': user } })).data.mine.count;
  expect([await countAs('1'), await countAs('2')]).toEqual([10, 20]);
  await app.query('mutation { sell { weight } }');
  expect(await countAs('1')).toBe(9);
});

test('a subclass that answers by itself makes the response no-store', async () => {
  const { subgraphs } = await startShop();
  class Shortcut extends RemoteGraphQLDataSource {
    override async process() {
      return { data: { me: 'you' } };
    }
  }
  const app = await startApolloApp({
    subgraphs,
    gateway: {
      buildService: ({ name, url }) =>
        new (name === 'accounts' ? Shortcut : RemoteGraphQLDataSource)({ url }),
    },
  });
  const { data, headers } = await app.query('{ me product(id: 1) { name } }');
  expect(data).toEqual({ me: 'you', product: { name: 'Jar' } });
  expect(headers['cache-control']).toBe('no-store');
});
