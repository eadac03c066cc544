import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadSupergraph, type SupergraphOptions } from '../../gateway/supergraph/loadSupergraph.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { tempFolder, type Files } from '../support/tempFolder.js';
import { composeOf, linked } from './graphs.js';

const quiet = { info() {}, warn() {}, error() {} };
const sdlOf = (field: string) => linked(`type Query { ${field}: Int }`);

/** Loads the first of the files. Messages and paths come back relative to their folder. */
async function load(files: Files, options: Partial<SupergraphOptions> = {}) {
  const folder = tempFolder(files);
  const relative = (text: string) => text.replaceAll(`${folder}/`, '');
  const path = join(folder, Object.keys(files)[0]!);
  const loaded = await loadSupergraph(path, { log: quiet, env: {}, ...options }).catch((error) => {
    expect(error.name).toBe('ConfigError');
    throw new Error(relative(error.message));
  });
  const urls = [...loaded.supergraph.subgraphs].map(([name, { url }]) => [name, url]);
  return { urls: Object.fromEntries(urls), files: loaded.files.map(relative) };
}

const introspecting = (subgraph_url: string) => ({
  'supergraph.yaml': { subgraphs: { live: { schema: { subgraph_url } } } },
});

test('schemas come from a file beside the YAML, from the YAML, and from a running subgraph', async () => {
  const live = await startSubgraph({ name: 'live', sdl: 'type Query { c: Int }' });
  const introspection_headers = { Authorization: 'Bearer ${env.TOKEN}' };
  const subgraphs = {
    filed: { routing_url: 'http://${env.HOST:-a}', schema: { file: '../a.graphql' } },
    inline: { routing_url: 'http://b', schema: { sdl: sdlOf('b') } },
    live: { schema: { subgraph_url: live.url, introspection_headers } },
  };
  const files = {
    'conf/supergraph.yaml': { federation_version: '=2.12.0', subgraphs },
    'a.graphql': Buffer.from(`\uFEFF${sdlOf('a').replaceAll('\n', '\r\n')}`, 'utf16le'),
  };
  expect(await load(files, { env: { TOKEN: 't' } })).toEqual({
    urls: { filed: 'http://a', inline: 'http://b', live: live.url },
    files: ['conf/supergraph.yaml', 'a.graphql'],
  });
  expect(live.calls.map(({ headers }) => headers.authorization)).toEqual(['Bearer t']);
});

test('what Rover passes over is a warning', async () => {
  const warnings: string[] = [];
  const log = { ...quiet, warn: (_, { message }) => void warnings.push(message) };
  const a = { routing_url: '${URL:-http://a}', schema: { sdl: sdlOf('a') }, owner: '${env.UNSET}' };
  const files = { 'supergraph.yaml': { graph_ref: 'shop@main', subgraphs: { a } } };
  expect((await load(files, { log, env: { URL: 'http://b' } })).urls).toEqual({ a: 'http://a' });
  expect(warnings).toEqual([
    expect.stringContaining(': graph_ref: ignored'),
    expect.stringContaining(': subgraphs.a.owner: ignored'),
    expect.stringContaining('Write ${env.URL:-…} to read the variable.'),
  ]);
});

describe('a subgraph that is not up yet', () => {
  test('is asked again until it answers', async () => {
    let attempts = 0;
    const { url } = await startHttpServer((request, response) => {
      attempts++;
      if (attempts === 1) request.socket.destroy();
      else if (attempts === 2) response.writeHead(503).end();
      else response.end(JSON.stringify({ data: { _service: { sdl: sdlOf('a') } } }));
    });
    expect((await load(introspecting(url))).urls).toEqual({ live: url });
    expect(attempts).toBe(3);
  });

  test('is named, without its credentials, when the wait is ended', async () => {
    const { port } = await startHttpServer((_, response) => response.writeHead(503).end());
    const waiting = new AbortController();
    const options = { log: { ...quiet, warn: () => waiting.abort() }, signal: waiting.signal };
    await expect(
      load(introspecting(`http://127.0.0.1:${port}/g?key=secret`), options),
    ).rejects.toThrow(
      `subgraphs.live.schema: gave up waiting for subgraph "live" at http://127.0.0.1:${port}/g (status 503)`,
    );
  });

  test.each([
    [401, '', 'Check introspection_headers.'],
    [200, '<html>', 'Check the path of subgraph_url.'],
    [400, '{"errors":[]}', 'Check that it is a federation subgraph.'],
  ])('is not one that answers %d %j', async (status, body, hint) => {
    const { url } = await startHttpServer((_, response) => response.writeHead(status).end(body));
    await expect(load(introspecting(url))).rejects.toThrow(
      `status ${status} and no schema. ${hint}`,
    );
  });
});

describe('a composed supergraph', () => {
  const files = { 'supergraph.graphql': composeOf({ a: sdlOf('a') }) };

  test('is read as it is', async () => {
    expect(await load(files)).toEqual({ urls: { a: 'http://a' }, files: ['supergraph.graphql'] });
  });

  test('must already hold the subgraphs that router.yaml adds', async () => {
    const extraSubgraphs = [{ name: 'actions', url: '', sdl: sdlOf('b') }];
    await expect(load(files, { extraSubgraphs })).rejects.toThrow(
      'supergraph.graphql: the subgraph "actions" is not in this supergraph.',
    );
  });

  test('has its syntax errors reported by line', async () => {
    await expect(load({ 'supergraph.graphql': '\ntype {' })).rejects.toThrow(
      /^supergraph.graphql:2: Syntax Error/,
    );
  });
});

test.each([
  ['subgraphs: {}', 'supergraph.yaml:1: subgraphs: expected at least one subgraph'],
  [
    'subgraphs:\n  a:\n    routing-url: http://a\n    schema: { file: a.graphql }',
    'supergraph.yaml:3: subgraphs.a.routing-url: no such key. Did you mean "routing_url"?',
  ],
  [
    'subgraphs:\n  a: { schema: { file: a.graphql, sdl: x } }',
    'supergraph.yaml:2: subgraphs.a.schema: expected exactly one of file, sdl and subgraph_url',
  ],
  [
    'subgraphs:\n  a: { schema: { graphref: shop@main, subgraph: a } }',
    'supergraph.yaml:2: subgraphs.a.schema.graphref: Larder does not read schemas from GraphOS.',
  ],
  [
    'subgraphs:\n  a: { schema: { file: absent.graphql } }',
    'supergraph.yaml:2: subgraphs.a.schema: absent.graphql: cannot be read: no such file',
  ],
  [
    'subgraphs:\n  a: { schema: { file: a.graphql } }',
    'The subgraphs do not compose:\na.graphql:2: [a] Unknown type Missing',
  ],
])('refuses %j', async (yaml, message) => {
  const files = { 'supergraph.yaml': yaml, 'a.graphql': linked('type Query { a: Missing }') };
  await expect(load(files)).rejects.toThrow(message);
});
