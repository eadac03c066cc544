import { describe, expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { localGraph } from './localGraph.js';

describe('a literal', () => {
  test('becomes one variable, however often its fragment is spread', async () => {
    const graph = localGraph(SHOP);
    const { data } = await graph.run(`
      { a: product(id: 1) { ...F } b: product(id: 4) { ...F } }
      fragment F on Product { count(at: 10) }`);

    expect(data.b).toEqual({ count: 14 });
    expect(graph.calls[0]?.variables).toEqual({ id_1: '1', at_2: 10, id_3: '4' });
  });
});

const SEARCH = [
  {
    name: 'search',
    sdl: `
      scalar JSON
      input Filter { text: String  old: Boolean = false  and: [Filter!]  page: Page! = {} }
      input Page { size: Int! = 10 }
      type Query { find(filter: Filter, limit: Int = 5, json: JSON): Int }`,
  },
];

describe('a subgraph gets only what the client gave', () => {
  const given = { text: 'a', and: [{ old: null }, { page: {} }] };
  const literal = '{ text: "a", and: [{ old: null }, { page: {} }] }';

  test.each([
    ['a literal', `{ find(filter: ${literal}) }`, {}],
    ['a variable', 'query ($f: Filter, $n: Int) { find(filter: $f, limit: $n) }', { f: given }],
    ["a variable's default", `query ($f: Filter = ${literal}) { find(filter: $f) }`, {}],
  ])('in %s', async (_, query, variables) => {
    const graph = localGraph(SEARCH);
    expect(await graph.run(query, { variables })).toEqual({ data: { find: null } });
    expect(Object.values(graph.calls[0]?.variables)).toEqual([given]);
    expect(graph.calls[0]?.query).not.toMatch(/false|10|5/);
  });

  test('in a literal that holds a variable', async () => {
    const graph = localGraph(SEARCH);
    const query = 'query ($t: String) { find(filter: { text: $t, page: {} }) }';
    await graph.run(query, { variables: { t: 'a' } });
    expect(Object.values(graph.calls[0]?.variables)).toEqual([{}, 'a']);
    expect(graph.calls[0]?.query).not.toMatch(/old|limit/);
  });

  test("and a custom scalar's default as it was written", async () => {
    const graph = localGraph(SEARCH);
    await graph.run(
      'query ($j: JSON = { a: [FAST, 1e400, "larder-literal-31"] }) { find(json: $j) }',
    );
    expect(graph.calls[0]?.query).toContain('{a:[FAST 1e400 "larder-literal-31"]}');
  });
});

describe('errors at one path', () => {
  const error = (extensions: object) => ({ message: 'No', path: ['find'], extensions });
  const tamper = (result) => void (result.errors = [1, 2, 1].map((rule) => error({ rule })));

  test('all arrive if they differ in their extensions', async () => {
    const { errors } = await localGraph(SEARCH).run('{ find }', { tamper });
    expect(errors).toEqual([1, 2].map((rule) => error({ rule, service: 'search' })));
  });

  test('are as many when they are redacted, and show nothing', async () => {
    const graph = localGraph(SEARCH, { includesErrorsOf: () => false });
    const redacted = { message: 'Subgraph errors redacted', path: ['find'] };
    expect((await graph.run('{ find }', { tamper })).errors).toEqual([redacted, redacted]);
  });
});
