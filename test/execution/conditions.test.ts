import { expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';
import { localGraph } from './localGraph.js';

const FIELDS = ['tier', 'weight', 'count', 'shelf', 'shipping', 'dollars', 'total', 'warranty'];
const conditional = (
  fields: string[],
) => `query (${fields.map((name) => `$${name}: Boolean! = false`)}) {
  product(id: 4) { ${fields.map((name) => `${name} @include(if: $${name})`).join(' ')} }
}`;
const EIGHT = conditional(FIELDS);
const ABC = 'query ($a: Boolean = false, $b: Boolean = false, $c: Boolean = false)';
const only = (...names: string[]) => ({
  variables: Object.fromEntries(names.map((name) => [name, true])),
});

test('eight variables in all 256 ways take one plan', async () => {
  const planner = new WatchedPlanner();
  const graph = localGraph(SHOP, { planner });
  const { product } = (await graph.run(EIGHT, only(...FIELDS))).data;
  for (let bits = 0; bits < 256; bits++) {
    const names = FIELDS.filter((_, index) => (bits >> index) & 1);
    const expected = Object.fromEntries(names.map((name) => [name, product[name]]));
    expect(await graph.run(EIGHT, only(...names))).toEqual({ data: { product: expected } });
  }
  expect(planner.takeTexts()).toHaveLength(1);
});

test('an outcome fetches no field, key or input that only others need', async () => {
  const graph = localGraph(SHOP);
  await graph.run(EIGHT, only('tier'));
  expect(graph.calls.map(({ query }) => query)).toEqual([
    'query($id_1:ID!){product(id:$id_1){__typename tier}}',
  ]);
  expect((await graph.executableFor(EIGHT, only('tier'))).subgraphs).toEqual(['catalog']);

  await graph.run(EIGHT, only('count'));
  expect(graph.calls.map(({ representations }) => representations)).toEqual([
    undefined,
    [{ __typename: 'Product', sku: 'sku-4', brand: { code: 'b0' } }],
  ]);
  expect(graph.calls.map(({ query }) => query).join()).not.toMatch(/weight|price|shipping/);
});

test('a type whose fields are all left out is not sent, nor is an unused variable', async () => {
  const graph = localGraph(SHOP);
  const query = `${ABC} {
    search { ... on Book @include(if: $a) { stars } ... on Product @include(if: $b) { reviews { id } } }
    review(id: 1) @include(if: $c) { body }
  }`;
  await graph.run(query, only('b'));
  const [, ...later] = graph.calls;
  expect(later.map(({ representations }) => representations)).toEqual([
    [{ __typename: 'Product', id: '2' }],
  ]);
  expect(graph.calls.map((call) => call.query).join()).not.toContain('$id');
});

test('an outcome does not call a subgraph that was chosen for a field that is left out', async () => {
  const subgraph = (name: string, more: string) => ({
    name,
    sdl: `type Query { top: Maker @shareable }
      type Maker @key(fields: "id") { id: ID!  name: String @shareable  ${more} }`,
    resolvers: { Query: { top: () => ({ id: 1, name: 'Ash', rank: 1 }) } },
  });
  const graph = localGraph([subgraph('a', ''), subgraph('b', 'rank: Int')]);
  const query = `${ABC} { top { name id @include(if: $a) id @include(if: $b) rank @include(if: $c) } }`;
  const subgraphsOf = async (text: string, options = {}) =>
    (await graph.executableFor(text, options)).subgraphs;
  expect(await subgraphsOf(query, only('c'))).toEqual(['b']);
  expect(await subgraphsOf(query, only())).toEqual(['a']);
});

test('a field has the place of its first mention that is included', async () => {
  const query = `${ABC} { me { name @include(if: $a) id @skip(if: $b) name @skip(if: $c) } }`;
  const graph = localGraph(SHOP);
  expect(Object.keys((await graph.run(query, only())).data.me)).toEqual(['id', 'name']);
  expect(Object.keys((await graph.run(query, only('a'))).data.me)).toEqual(['name', 'id']);
});

test('a null is refused only where a selection reaches it', async () => {
  const query = `${ABC} { me { id friend @include(if: $a) { id @skip(if: $b) name @skip(if: $c) } } }`;
  const graph = localGraph(SHOP);
  expect((await graph.run(query, { variables: { b: null } })).data).toEqual({ me: { id: '1' } });
  await expect(graph.run(query, { variables: { a: true, b: null } })).rejects.toThrow(
    'not be null',
  );
});

test('a denied field is an error only where it is included', async () => {
  const restriction = { id: 'count', denies: (_: string, field: string) => field === 'count' };
  const graph = localGraph(SHOP);
  await graph.run(EIGHT, only('count'));
  expect((await graph.run(EIGHT, { ...only('tier'), restriction })).errors).toBeUndefined();
  const { errors } = await graph.run(EIGHT, { ...only('count'), restriction });
  expect(errors).toMatchObject([{ path: ['product', 'count'] }]);
  expect(graph.calls.map(({ subgraph }) => subgraph)).toEqual(['catalog']);
});

test('an outcome is served although all the fields together are too many', async () => {
  const fragments = Array.from(
    { length: 30 },
    (_, n) => `fragment F${n} on User { a: friend { ...F${n + 1} } b: friend { ...F${n + 1} } }`,
  );
  const query = `${ABC} { me { id @skip(if: $a) name @include(if: $b) ...F0 @include(if: $c) } }
    ${fragments.join(' ')} fragment F30 on User { id }`;
  const graph = localGraph(SHOP);
  expect(await graph.run(query)).toEqual({ data: { me: { id: '1' } } });
  await expect(graph.run(query, only('c'))).rejects.toThrow('25000 selections');
});

test('an outcome and the same query without conditions hit the entries of each other', async () => {
  const subgraphs = await Promise.all(SHOP.map(startSubgraph));
  const gateway = await startGateway({ subgraphs, config: { response_cache: { enabled: true } } });
  const takeCalls = () => subgraphs.flatMap((subgraph) => subgraph.takeCalls());
  await gateway.query('{ product(id: 4) { tier shipping } }');
  takeCalls();
  await gateway.query(EIGHT, only('tier', 'shipping'));
  expect(takeCalls()).toEqual([]);

  await gateway.query(EIGHT, only('warranty', 'dollars'));
  takeCalls();
  await gateway.query('{ product(id: 4) { warranty dollars } }');
  expect(takeCalls()).toEqual([]);
});
