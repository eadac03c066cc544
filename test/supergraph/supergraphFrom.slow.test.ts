import { getIntrospectionQuery, type GraphQLSchema, graphqlSync, print } from 'graphql';
import { expect, test } from 'vitest';
import { ConfigError } from '../../gateway/config/ConfigError.js';
import { inputValuesOf } from '../../gateway/supergraph/inputDefinitions.js';
import type { Supergraph } from '../../gateway/supergraph/Supergraph.js';
import { supergraphFrom } from '../../gateway/supergraph/supergraphFrom.js';
import { graphOf, linked } from './graphs.js';

const sourceOf = (sdls: Record<string, string>) => ({
  subgraphs: Object.entries(sdls).map(([name, sdl]) => {
    return { name, sdl, url: `http://${name}`, path: `${name}.graphql` };
  }),
});
const running = graphOf({ a: linked('type Query { a: Int }') });

function contentOf({ sdl, apiSchema, schema, subgraphs }: Supergraph) {
  const describe = (each: GraphQLSchema) => ({
    types: Object.values(each.getTypeMap()).map(({ name, astNode, extensionASTNodes }) => [
      name,
      [astNode ?? [], extensionASTNodes].flat().map(print),
    ]),
    links: [each.astNode ?? [], each.extensionASTNodes].flat().map(print),
    defaults: [...inputValuesOf(each)].map(([at, { defaultValue }]) => [at, defaultValue]),
    introspection: graphqlSync({ schema: each, source: getIntrospectionQuery() }).data,
  });
  const parts = [...subgraphs].map(([name, each]) => [
    name,
    { ...each, schema: describe(each.schema) },
  ]);
  return { sdl, apiSchema: describe(apiSchema), schema: describe(schema), parts };
}

test('a reload gets the supergraph that a start would, and builds none of it here', async () => {
  const source = sourceOf({
    a: linked(
      `scalar Big
      """
      A post,
        in two lines.
      """
      type Post @key(fields: "id") @cacheTag(format: "post-{$key.id}") {
        id: ID!  words: Int  secret: Int @inaccessible  old: Int @deprecated
      }
      type Query { post(id: ID = 9007199254740993, at: Big = 1e400, n: Int = 2): Post @authenticated }`,
      '@inaccessible',
      '@authenticated',
    ),
    b: `extend type Post @key(fields: "id") {
      id: ID! @external  words: Int @external  minutes: Int @requires(fields: "words")
    }`,
  });
  const reloaded = await supergraphFrom(source, { running });

  expect(contentOf(reloaded)).toEqual(contentOf(await supergraphFrom(source, {})));
  // Only a schema that came from the thread is taken as valid without a check.
  const fresh = await supergraphFrom({ sdl: reloaded.sdl }, { running });
  expect(fresh.schema.toConfig().assumeValid).toBe(true);
  expect(await supergraphFrom(structuredClone(source), { running: reloaded })).toBe(reloaded);
});

test.for([
  sourceOf({ a: linked('type Query { a: Int }'), b: linked('type Query {\n a: String }') }),
  { sdl: '\ntype {', file: 'supergraph.graphql' },
])('a reload reports a fault as a start does (%#)', async (source) => {
  const [atStart, atReload] = await Promise.all(
    [{}, { running }].map((options) => supergraphFrom(source, options).catch((error) => error)),
  );
  expect(atReload).toBeInstanceOf(ConfigError);
  expect(atReload.message).toBe(atStart.message);
  expect(atReload.message).toMatch(/\.graphql:\d/);
});

test('a reload that is given up stops composing', async () => {
  const stop = new AbortController();
  const building = supergraphFrom({ sdl: running.sdl }, { running, signal: stop.signal });
  stop.abort(new Error('Overtaken'));
  await expect(building).rejects.toThrow('Overtaken');
});
