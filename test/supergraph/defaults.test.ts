import { buildSchema, getIntrospectionQuery, graphqlSync } from 'graphql';
import { describe, expect, test } from 'vitest';
import { printSdl } from '../../gateway/console/printSdl.js';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { startApolloApp } from '../apollo/startApolloApp.js';
import { DECIMAL, ODD } from '../cache/ledger.js';
import { localGraph } from '../execution/localGraph.js';
import { SHOP } from '../property/shop.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';

process.env.APOLLO_TELEMETRY_DISABLED = '1';

const DEFAULTS = [
  ['JSON', '{}'],
  ['JSON', '[]'],
  ['JSON', `{a: [1, FAST, "text", null, {b: ${ODD}}]}`],
  ['JSON', 'FAST'],
  ['JSON', '1e400'],
  ['[JSON!]!', `[{a: 1}, [2], ${DECIMAL}]`],
  ['ID', ODD],
  ['ID', ODD + ODD],
  ['Float', DECIMAL],
  ['Float', '1e400'],
];
const JSON_DEFAULTS = DEFAULTS.filter(([type]) => type?.includes('JSON'));
const inputs = (defaults: string[][]) =>
  defaults.map(([type, literal], index) => `a${index}: ${type} = ${literal}`).join(' ');

const sdlWith = (defaults: string[][]) => `
  scalar JSON
  directive @format(${inputs(defaults)}) on FIELD
  input Options { ${inputs(defaults)} }
  type Query { find(${inputs(defaults)}): Int  search(options: Options = {}): Int }`;

/** The server is Apollo's, which refuses some of the defaults, so it is built with those of JSON only. */
async function startSearch(defaults = DEFAULTS) {
  const subgraph = await startSubgraph({
    name: 'search',
    cacheControl: 'public, max-age=60',
    sdl: sdlWith(JSON_DEFAULTS),
    resolvers: { Query: { find: () => 1, search: () => 2 } },
  });
  return { ...subgraph, sdl: subgraph.sdl.replace(sdlWith(JSON_DEFAULTS), sdlWith(defaults)) };
}

const supergraphOf = (sdl: string) =>
  buildSupergraph(compose([{ name: 'a', url: 'http://a.invalid', sdl }]));

describe('any default', () => {
  test('is served, introspected and purged', async () => {
    const subgraph = await startSearch();
    const invalidation = { enabled: true, shared_key: SHARED_KEY };
    const response_cache = { enabled: true, subgraph: { all: { invalidation } } };
    const config = { supergraph: { introspection: true }, response_cache };
    const gateway = await startGateway({ subgraphs: [subgraph], config });
    expect((await gateway.query('{ find @format search }')).body).toEqual({
      data: { find: 1, search: 2 },
    });
    expect(subgraph.calls[0]?.query).not.toContain('a0');

    const { types, directives } = (await gateway.query(getIntrospectionQuery())).data.__schema;
    const named = (items, wanted: string) => items.find(({ name }) => name === wanted);
    const [find, search] = named(types, 'Query').fields;
    const lists = [
      find.args,
      named(types, 'Options').inputFields,
      named(directives, 'format').args,
    ];
    const literals = DEFAULTS.map(([, literal]) => literal);
    for (const list of lists) expect(list.map((each) => each.defaultValue)).toEqual(literals);
    expect(search.args[0].defaultValue).toBe(
      `{${literals.map((literal, index) => `a${index}: ${literal}`).join(', ')}}`,
    );

    const query = 'mutation { _purgeQuery(queries: [find]) }';
    const purged = await gateway.post(
      '/invalidation/graphql',
      { query },
      { authorization: SHARED_KEY },
    );
    expect(purged.data).toEqual({ _purgeQuery: 1 });
  });

  test('is in the composed supergraph and in the schema of the console', async () => {
    const { sdl, apiSchema } = buildSupergraph(compose([await startSearch()]));
    for (const [type, literal] of DEFAULTS) {
      expect(sdl).toContain(`${type} = ${literal}`);
      expect(printSdl(apiSchema)).toContain(`${type} = ${literal}`);
    }
    expect(buildSchema(printSdl(apiSchema)).getQueryType()).toBeDefined();
  });

  test('survives a renamed root type', () => {
    const { sdl } = supergraphOf(`schema { query: Root } scalar Long
      type Root { find(id: Long = ${ODD}): Int }`);
    expect(sdl).toContain(ODD);
  });

  test('of a custom scalar lets an app on @apollo/gateway start', async () => {
    const subgraph = await startSearch(JSON_DEFAULTS);
    const app = await startApolloApp({ subgraphs: [subgraph] });
    await app.query('{ find search }');
    expect((await app.query('{ find search }')).body).toEqual({ data: { find: 1, search: 2 } });
    expect(subgraph.calls).toHaveLength(1);
  });
});

describe("a subgraph's hash", () => {
  const hashOf = (args: string) =>
    supergraphOf(`scalar JSON type Query { find(${args}): Int }`).subgraphs.get('a')?.hash;

  test('is the one that stored entries have', () => {
    expect(hashOf(`a: JSON = FAST, b: JSON = ${ODD}, c: [Float] = 1.50, d: ID = "7"`)).toBe(
      'bb73ef8292f3b9e97158f9105e7055ef',
    );
  });

  test('changes with an object that is a default', () => {
    expect(hashOf('a: JSON = {b: 1}')).not.toBe(hashOf('a: JSON = {b: 2}'));
  });
});

test('introspection otherwise gives what graphql-js gives', async () => {
  const sdl = `
    enum Order { NEW  OLD @deprecated }
    input Page { size: Int = 10  order: [Order] = NEW  text: String = "a\\"b"  ratio: Float = 1.50 }
    extend type Query { page(page: Page = { size: 1 }, id: ID = "7", none: Int = null): Int }`;
  const graph = localGraph([...SHOP, { name: 'pages', sdl }]);
  const source = getIntrospectionQuery({
    specifiedByUrl: true,
    directiveIsRepeatable: true,
    schemaDescription: true,
    inputValueDeprecation: true,
    oneOf: true,
  });
  const expected = graphqlSync({ schema: graph.schema, source });
  expect(await graph.run(source)).toEqual(expected);
});
