import { describe, expect, test } from 'vitest';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { linked } from '../supergraph/graphs.js';
import { runLarder } from '../support/spawnLarder.js';

const sdl = linked('type Query { posts: [Int] @cacheTag(format: "posts") }');
const graph = {
  'supergraph.yaml': { subgraphs: { posts: { routing_url: 'http://posts', schema: { sdl } } } },
};

describe('larder compose', () => {
  test('prints a supergraph with the actions, and needs none of the secrets of router.yaml', async () => {
    const send = {
      url: '${env.UNSET_URL}',
      kind: 'asynchronous',
      headers: [{ name: 'x-secret', value: '${env.UNSET_SECRET}' }],
    };
    const files = {
      ...graph,
      'actions.graphql': 'type Mutation { send: Boolean }',
      'router.yaml': {
        authentication: { admin_secret: '${env.UNSET_SECRET}' },
        actions: { sdl: 'actions.graphql', handlers: { send } },
      },
    };
    const { code, stdout, stderr } = await runLarder(['compose'], { files });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    const { subgraphs, apiSchema } = buildSupergraph(stdout);
    expect([...subgraphs.keys()]).toEqual(['actions', 'posts']);
    expect(subgraphs.get('posts')?.tagFormats.get('Query.posts')).toEqual([['posts']]);
    expect(String(apiSchema.getMutationType()?.getFields().send?.type)).toBe('ID!');
  });

  test('prints nothing but the reason when it fails', async () => {
    expect(await runLarder(['compose', '-s', 'absent.yaml'])).toEqual({
      code: 1,
      stdout: '',
      stderr: 'absent.yaml: cannot be read: no such file\n',
    });
  });
});

describe('larder config', () => {
  const validate = (text: string, ...flags: string[]) =>
    runLarder(['config', 'validate', 'prod.yaml', ...flags], {
      files: { ...graph, 'prod.yaml': text },
    });

  test('validate succeeds in spite of warnings', async () => {
    expect(await validate('fleet_detector: {}')).toEqual({
      code: 0,
      stdout: 'prod.yaml is valid.\n',
      stderr: expect.stringMatching(/^warning: prod.yaml:1: fleet_detector: ignored: [^\n]*\n$/),
    });
  });

  test('validate fails with the message and no stack', async () => {
    expect(await validate('apq:\n  enabled: 1')).toEqual({
      code: 1,
      stdout: '',
      stderr: 'prod.yaml:2: apq.enabled: expected true or false, got 1\n',
    });
  });

  test('validate checks names against the supergraph that -s gives', async () => {
    const { code, stderr } = await validate(
      'override_subgraph_url: { post: "http://a" }',
      '-s',
      'supergraph.yaml',
    );
    expect(code).toBe(1);
    expect(stderr).toContain('override_subgraph_url.post: no such subgraph. Did you mean "posts"?');
  });

  test('validate composes a supergraph.yaml', async () => {
    const { code, stderr } = await validate('subgraphs: { a: { schema: { sdl: "type {" } } }');
    expect(code).toBe(1);
    expect(stderr).toContain('The subgraphs do not compose');
  });

  test('validate names a subgraph with no URL', async () => {
    const files = { 'a.yaml': { subgraphs: { posts: { schema: { sdl } } } }, 'router.yaml': '{}' };
    const named = expect.stringContaining('"posts" has no http://');
    const [alone, together] = await Promise.all([
      runLarder(['config', 'validate', 'a.yaml'], { files }),
      runLarder(['config', 'validate', 'router.yaml', '-s', 'a.yaml'], { files }),
    ]);
    expect(alone).toMatchObject({ code: 0, stderr: named });
    expect(together).toMatchObject({ code: 1, stderr: named });
  });

  test('schema prints JSON Schema', async () => {
    const { code, stdout } = await runLarder(['config', 'schema']);
    expect(code).toBe(0);
    expect(JSON.parse(stdout).properties.supergraph.properties.listen.default).toBe(
      '127.0.0.1:4000',
    );
  });
});

test('a managed graph is told to pass a file or a URL', async () => {
  const env = { APOLLO_GRAPH_REF: 'shop@main', APOLLO_KEY: 'hunter2' };
  const { code, stderr } = await runLarder([], { env });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^APOLLO_GRAPH_REF, APOLLO_KEY: .* Pass a file or a URL with -s/);
});
