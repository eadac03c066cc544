// Small settings of Apollo Router, through a running gateway.
import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';

async function start(config: object) {
  const sdl = 'type Query { greeting(name: String): String }';
  return startGateway({ subgraphs: [await startSubgraph({ name: 'a', sdl })], config });
}

test('redact_query_validation_errors hides what is wrong, but not a syntax error', async () => {
  const gateway = await start({ supergraph: { redact_query_validation_errors: true } });
  expect((await gateway.query('{ greting secret }')).errors).toEqual([
    { message: 'invalid query', extensions: { code: 'UNKNOWN_ERROR' } },
  ]);
  expect((await gateway.query('{')).errors?.[0]?.message).toContain('Syntax Error');
});

test.each([
  [true, 'Maximum introspection depth exceeded.'],
  [false, undefined],
])('introspection_max_depth: %s', async (introspection_max_depth, message) => {
  const limits = { router: { introspection_max_depth } };
  const gateway = await start({ supergraph: { introspection: true }, limits });
  const deep = '{ __schema { types { fields { type { fields { type { fields { name } } } } } } } }';
  expect((await gateway.query(deep)).errors?.[0]?.message).toBe(message);
});

test.each([
  ['/*', ['/', '/a/b'], []],
  ['/api/{*rest}', ['/api/a/b'], ['/apis']],
  ['/graph*', ['/graphql'], ['/a']],
  ['/{team}/graph.ql', ['/a/graph.ql'], ['/a/b/graph.ql', '/a/graphsql']],
])('supergraph.path %s', async (path, served, others) => {
  const gateway = await start({ supergraph: { path } });
  const statuses = [...served, ...others].map(async (each) => {
    const url = new URL(`${each}?query={__typename}`, gateway.url);
    return (await fetch(url, { headers: { 'apollo-require-preflight': 'true' } })).status;
  });
  expect(await Promise.all(statuses)).toEqual([...served.map(() => 200), ...others.map(() => 404)]);
});

test('fields under different types get their own arguments without type-conditioned fetching', async () => {
  const results = ['Film', 'Book'].map((__typename) => ({ __typename, cover: { id: __typename } }));
  const search = await startSubgraph({
    name: 'search',
    sdl: `type Query { search: [Result] } union Result = Film | Book
      type Film { cover: Image } type Book { cover: Image } type Image @key(fields: "id") { id: ID! }`,
    resolvers: { Query: { search: () => results } },
  });
  const images = await startSubgraph({
    name: 'images',
    sdl: 'type Image @key(fields: "id") { id: ID! url(size: Int): String }',
    resolvers: { Image: { url: ({ id }, { size }) => `${id}/${size}` } },
  });
  const gateway = await startGateway({ subgraphs: [search, images] });
  const { data } = await gateway.query(
    '{ search { ... on Film { cover { url(size: 1) } } ... on Book { cover { url(size: 2) } } } }',
  );
  expect(data).toEqual({ search: [{ cover: { url: 'Film/1' } }, { cover: { url: 'Book/2' } }] });
});

test('supergraph.listen may be a Unix socket, which a reload keeps', async () => {
  const socketPath = join(tempFolder(), 'larder.sock');
  const gateway = await start({ supergraph: { listen: socketPath } });
  await gateway.reload();
  const headers = { 'apollo-require-preflight': 'true' };
  const [response] = await once(
    get({ socketPath, path: '/?query={__typename}', headers }),
    'response',
  );
  expect(await json(response)).toEqual({ data: { __typename: 'Query' } });
});
