import { expect, test } from 'vitest';
import type { FetchOperation } from '../../gateway/request/Fetcher.js';
import { localGraph } from './localGraph.js';

const subgraphs = [
  {
    name: 'posts',
    sdl: `schema { query: Reads  subscription: Events }
      type Reads { version: Int }
      type Events { posted(topic: String, limit: Int): Post }
      type Post @key(fields: "id") { id: ID!  author: User }
      type User @key(fields: "id") { id: ID! }`,
    resolvers: { Reads: { version: () => 1 } },
  },
  {
    name: 'users',
    sdl: `type User @key(fields: "id") { id: ID!  name(style: String): String  team: Team }
      type Team @key(fields: "id") { id: ID! }`,
    resolvers: { User: { name: () => 'Ada', team: () => ({ id: 't' }) } },
  },
  {
    name: 'teams',
    sdl: 'type Team @key(fields: "id") { id: ID!  title: String }',
    resolvers: { Team: { title: () => 'Engines' } },
  },
];

test('an event is completed from other subgraphs, under a renamed root type', async () => {
  const graph = localGraph(subgraphs);
  const variables = { topic: 'looms', style: 'short' };
  const executable = await graph.executableFor(
    `subscription ($topic: String, $style: String) { ... on Subscription {
      post: posted(topic: $topic, limit: 3) { author { name(style: $style) team { title } } } } }`,
    { variables },
  );
  const root = executable.subscriptionFor(variables)!;
  expect(root.operation.query).toMatch(/^subscription\([^)]*\)\{posted\(/);
  expect(root.variables).toEqual({ topic: 'looms', limit_1: 3 });

  const fetched: FetchOperation[] = [];
  const event = { data: { posted: { author: { __typename: 'User', id: '1' } } }, errors: [] };
  const { data } = await executable.execute(variables, {
    fetch(operation, ...rest) {
      fetched.push(operation);
      return operation === root.operation ? event : graph.fetcherFor().fetch(operation, ...rest);
    },
  });
  expect(JSON.parse(data)).toEqual({
    post: { author: { name: 'Ada', team: { title: 'Engines' } } },
  });
  expect(fetched.map(({ subgraph, extendsEvent }) => [subgraph, extendsEvent])).toEqual([
    ['posts', false],
    ['users', true],
    ['teams', false],
  ]);
});

test('a root field that is skipped or denied has no fetch', async () => {
  const graph = localGraph(subgraphs);
  const query = 'subscription ($no: Boolean!) { posted @skip(if: $no) { id } }';
  const rootOf = async (no: boolean, denies: boolean) => {
    const restriction = denies ? { id: 'all', denies: () => true } : undefined;
    const options = { variables: { no }, ...(restriction && { restriction }) };
    return (await graph.executableFor(query, options)).subscriptionFor({ no })?.variables;
  };
  expect(await rootOf(false, false)).toEqual({});
  expect(await rootOf(true, false)).toBeUndefined();
  expect(await rootOf(false, true)).toBeUndefined();
});

test('@live is not sent to a subgraph', async () => {
  const graph = localGraph(subgraphs);
  expect(await graph.run('query @live { version }')).toEqual({ data: { version: 1 } });
  expect(graph.calls.map(({ query }) => query)).toEqual(['{version}']);
});
