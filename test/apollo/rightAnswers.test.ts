import { expect, test } from 'vitest';
import { startRanking } from '../cache/ranking.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { startApolloApp } from './startApolloApp.js';
import { startShop } from './startShop.js';

test('privateId tells a user from a visitor when both carry the service token', async () => {
  const { subgraphs, accounts } = await startShop();
  accounts.cacheControl = 'public, max-age=60';
  const app = await startApolloApp({
    subgraphs,
    privateId: ({ user }) => user,
    dataSource: {
      willSendRequest({ request, context }) {
        request.http.headers.set('authorization', 'service');
        if (context.user) request.http.headers.set('x-user-id', context.user);
      },
    },
  });
  const visitor = await app.query('{ me }');
  expect([visitor.data.me, visitor.headers.vary]).toEqual([
    'service',
    'origin, authorization, cookie',
  ]);
  expect((await app.query('{ me }', { headers: { 'x-user': 'ann' } })).data.me).toBe('ann');
});

test('a private entry is keyed by the headers that the app passes on, but for incidental ones', async () => {
  const { subgraphs, takeCalls } = await startShop();
  const app = await startApolloApp({
    subgraphs,
    privateId: ({ user }) => user,
    dataSource: {
      willSendRequest({ request, context }) {
        for (const name of ['x-org', 'sentry-trace'])
          request.http.headers.set(name, context.headers[name]);
      },
    },
  });
  for (const [trace, org] of ['1', '2', '1', '2'].entries()) {
    await app.query('{ me }', {
      headers: { 'x-user': 'ann', 'x-org': org, 'sentry-trace': `${trace}` },
    });
  }
  expect(takeCalls()).toHaveLength(2);
});

test('a list that two subgraphs supply is never paired with one of another age', async () => {
  const { subgraphs, order, pairs } = await startRanking();
  const app = await startApolloApp({ subgraphs });
  await app.query('{ best { name } }');
  order.reverse();
  expect((await app.query('{ best { name price } }')).data.best).toEqual(pairs());
});

test('an added key does not overwrite a field that the client has given its name', async () => {
  const start = (name: string, sdl: string, resolvers: object) =>
    startSubgraph({ name, sdl, resolvers, cacheControl: 'public, max-age=60' });
  const subgraphs = [
    await start('a', 'type Query { box: Box @shareable }  type Box { label: String }', {
      Query: { box: () => ({ label: 'Label' }) },
    }),
    await start('b', 'type Query { box: Box @shareable }  type Box { id: ID  size: Int }', {
      Query: { box: () => ({ id: '1', size: 2 }) },
    }),
  ];
  subgraphs[1].intercept(() => new Promise((resolve) => setTimeout(resolve, 50)));
  const app = await startApolloApp({ subgraphs });
  expect((await app.query('{ box { id: label size } }')).data.box).toEqual({
    id: 'Label',
    size: 2,
  });
});

test('a 401 for a field that Larder added does not fail the mutation', async () => {
  const people = await startSubgraph({
    name: 'people',
    sdl: `type Query { me: User }  type Mutation { rename: RenamePayload }
      type RenamePayload { ok: Boolean  user: User }  type User { id: ID! }`,
    resolvers: { Mutation: { rename: () => ({ ok: true, user: new Error('Sign in') }) } },
  });
  people.intercept((reply) => Object.assign(reply, { status: 401 }));
  const app = await startApolloApp({ subgraphs: [people] });
  expect((await app.query('mutation { rename { ok } }')).body).toEqual({
    data: { rename: { ok: true } },
  });
});
