// Supergraphs that Rover's Rust composer or GraphQL Mesh may write, and Apollo's JavaScript one does not.
import { expect, test } from 'vitest';
import { Planner } from '../../gateway/execution/planning/Planner.js';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { unreachableSubgraphs } from '../../gateway/supergraph/unreachableSubgraphs.js';
import { settingsOf } from '../config/read.js';
import { composeOf, linked } from './graphs.js';

const withListSize = (args: string) =>
  linked(
    `input Page { size: Int } type Found { items: [Int] inner: Found }
    type Query { a(n: Int, page: Page, ids: [ID]): Found @listSize(${args}) }`,
    '@listSize',
  );
const PLAIN = 'slicingArguments: ["n"], sizedFields: ["items"]';

test.each([
  ['["n"]', '["page.size"]'],
  ['["n"]', '["ids"]'],
  ['["items"]', '["inner { items }"]'],
])('@listSize with %s as %s is planned, and composes', (plain, newer) => {
  const composed = composeOf({ a: withListSize(PLAIN) });
  expect(composed).toContain(plain);
  const sdl = composed.replace(plain, newer);
  expect([...buildSupergraph(sdl).subgraphs.keys()]).toEqual(['a']);
  expect(JSON.stringify(new Planner(sdl).plan('{a{items}}'))).toContain('items');
  expect(composeOf({ a: withListSize(PLAIN.replace(plain, newer)) })).toContain('ids: [ID]');
});

test('a subgraph with no URL, or with a transport that is not GraphQL, is named', () => {
  const field = (name: string) => linked(`type Query { ${name}: Int }`);
  const sdl = `${composeOf({ a: field('a'), b: field('b'), c: field('c') })}
    directive @transport(kind: String, subgraph: String) repeatable on SCHEMA`
    .replace('http://a', '')
    .replace(
      /^schema/,
      '$& @transport(kind: "rest", subgraph: "b") @transport(kind: "http", subgraph: "c")',
    );
  const supergraph = buildSupergraph(sdl);
  expect(unreachableSubgraphs(settingsOf({}), supergraph)).toEqual([
    expect.stringMatching(/"a" has no http.* set override_subgraph_url\.a\.$/),
    expect.stringContaining('"b" has GraphQL Mesh\'s transport "rest"'),
  ]);
  const override_subgraph_url = { a: 'http://a', b: 'http://b' };
  expect(unreachableSubgraphs(settingsOf({ override_subgraph_url }), supergraph)).toEqual([]);
});
