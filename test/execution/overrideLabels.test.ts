import { expect, onTestFinished, test, vi } from 'vitest';
import type { Hooks } from '../../gateway/core/hooks/Hooks.js';
import { compose } from '../../gateway/supergraph/compose.js';
import { startApolloApp } from '../apollo/startApolloApp.js';
import { streaming } from '../streams/feed.js';
import { embedGateway } from '../support/embedGateway.js';
import type { RouterConfig } from '../support/endpoints.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { openStream } from '../support/streamClients.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const UNRESOLVED = 'apollo::progressive_override::unresolved_labels';
const TO_OVERRIDE = 'apollo::progressive_override::labels_to_override';
const CACHED = { response_cache: { enabled: true, cached_directive: { enabled: true } } };
const TITLE = '{ post { title } }';
const BETA = { headers: { 'x-labels': 'beta' } };

const byHeader: Hooks = {
  onRequest: ({ values, headers }) =>
    void values.set(TO_OVERRIDE, headers.get('x-labels')?.split(' ')),
};

/** Two subgraphs over one database. Each value starts with the name of the subgraph that gave it. */
async function startBlog() {
  const state = { title: 'First' };
  const serve = (name: string, sdl: string) => {
    const title = () => `${name} ${state.title}`;
    function rename(_: unknown, { to }: any) {
      state.title = to;
      return { id: 1, title };
    }
    const resolvers = {
      Query: { motto: title, ...(name === 'old' && { post: () => ({ id: 1 }) }) },
      Mutation: { rename },
      Post: { title, views: () => name, likes: () => name },
    };
    return startSubgraph({ name, sdl, resolvers, cacheControl: 'public, max-age=600' });
  };
  const from = (label: string) => `@override(from: "old", label: "${label}")`;
  const subgraphs = await Promise.all([
    serve(
      'old',
      `type Query { post: Post  motto: String @cacheTag(format: "motto") }
       type Mutation { rename(to: String!): Post }
       type Post @key(fields: "id") { id: ID!  title: String  views: String  likes: String }`,
    ),
    serve(
      'new',
      `type Query { motto: String ${from('other')} @cacheTag(format: "motto") }
       type Mutation { rename(to: String!): Post ${from('beta')} }
       type Post @key(fields: "id") {
         id: ID!  title: String ${from('beta')}
         views: String ${from('percent(25)')}  likes: String ${from('percent(25)')}
       }`,
    ),
  ]);
  const takeCallCount = () => subgraphs.flatMap((each) => each.takeCalls()).length;
  return { state, subgraphs, takeCallCount };
}

async function start(hooks: Hooks[] = [byHeader], config: RouterConfig = CACHED) {
  const blog = await startBlog();
  const planner = new WatchedPlanner();
  const gateway = await embedGateway({ subgraphs: blog.subgraphs, hooks, config, planner });
  return { ...blog, gateway, planner };
}

function fixRandom() {
  const random = vi.spyOn(Math, 'random');
  onTestFinished(() => random.mockRestore());
  return (value: number) => random.mockReturnValue(value);
}

test('a percentage is drawn for each request, also once the memo answers', async () => {
  const { gateway, takeCallCount } = await start([]);
  const draw = fixRandom();
  for (let round = 0; round < 4; round++) {
    for (const [value, name] of [
      [0.24, 'new'],
      [0.25, 'old'],
    ] as const) {
      draw(value);
      const { data } = await gateway.query('{ post { views likes } }');
      expect(data.post).toEqual({ views: name, likes: name });
    }
    expect(takeCallCount() > 0).toBe(round === 0);
  }
});

test.for([TITLE, `query @cached ${TITLE}`])(
  'a hook chooses the other labels: %s',
  async (query) => {
    const { gateway } = await start();
    for (let round = 0; round < 4; round++) {
      expect((await gateway.query(query)).data.post.title).toBe('old First');
      const { data, headers } = await gateway.query(query, BETA);
      expect(data.post.title).toBe('new First');
      expect(headers.vary).toContain('x-labels');
    }
  },
);

test('a label holds for a field that is selected on an interface', async () => {
  const things = [
    { __typename: 'Book', id: 1, stock: 'old' },
    { __typename: 'Pen', id: 2, stock: 'old' },
  ];
  const old = await startSubgraph({
    name: 'old',
    sdl: `type Query { things: [Thing] }  interface Thing { stock: String }
      type Book implements Thing @key(fields: "id") { id: ID!  stock: String }
      type Pen implements Thing { id: ID!  stock: String }`,
    resolvers: { Query: { things: () => things } },
  });
  const next = await startSubgraph({
    name: 'new',
    sdl: 'type Book @key(fields: "id") { id: ID!  stock: String @override(from: "old", label: "percent(100)") }',
    resolvers: { Book: { stock: () => 'new' } },
  });
  const { query } = await startGateway({ subgraphs: [old, next] });
  for (const fields of ['stock', 'stock ... on Book { stock }']) {
    const { data } = await query(`{ things { ${fields} } }`);
    expect(data.things).toEqual([{ stock: 'new' }, { stock: 'old' }]);
  }
});

test('hooks see the labels to decide, and then those that are active', async () => {
  const seen: unknown[] = [];
  const { gateway } = await start([
    {
      onRequest: ({ values }) => void seen.push(values.get(UNRESOLVED)),
      onOperation: ({ values }) => void values.set(TO_OVERRIDE, ['other', 'beta', 'unknown']),
      onResponse: (_, { values }) => void seen.push(values.get(TO_OVERRIDE)),
    },
  ]);
  expect((await gateway.query(TITLE)).data.post.title).toBe('new First');
  expect(seen).toEqual([['beta', 'other'], ['beta']]);
});

test('labels that are not an array are ignored, with a warning', async () => {
  const { gateway } = await start([
    { onOperation: ({ values }) => void values.set(TO_OVERRIDE, 'beta') },
  ]);
  expect((await gateway.query(TITLE)).data.post.title).toBe('old First');
  expect(JSON.stringify(gateway.logs)).toContain('is not an array');
});

test('only the labels that an operation reaches split its plan, and a reload keeps them', async () => {
  const { gateway, planner, subgraphs } = await start();
  for (const labels of ['none', 'other', 'beta', 'beta other'])
    await gateway.query(TITLE, { headers: { 'x-labels': labels } });
  const planned = planner.takeTexts().sort();
  expect(planned).toHaveLength(2);

  const [old, added] = subgraphs;
  const grown = { ...added, sdl: `${added.sdl} extend type Post { more: Int }` };
  await gateway.gateway.reload({ supergraph: { sdl: compose([old, grown]) } });
  expect(planner.takeTexts().sort()).toEqual(planned);
  expect((await gateway.query(TITLE, BETA)).data.post.title).toBe('new First');
  expect(planner.takeTexts()).toEqual([]);
});

test('mutations, purges and tags reach a field in both subgraphs', async () => {
  const { gateway, state } = await start();
  async function expectEverywhere(field: 'post { title }' | 'motto', title: string) {
    for (const [labels, name] of [
      ['none', 'old'],
      ['beta other', 'new'],
    ] as const) {
      for (let round = 0; round < 3; round++) {
        const { data } = await gateway.query(`{ ${field} }`, { headers: { 'x-labels': labels } });
        expect(data.motto ?? data.post.title).toBe(`${name} ${title}`);
      }
    }
  }
  await expectEverywhere('post { title }', 'First');
  for (const [to, options, name] of [
    ['Second', {}, 'old'],
    ['Third', BETA, 'new'],
  ] as const) {
    const { data } = await gateway.query(`mutation { rename(to: "${to}") { title } }`, options);
    expect(data.rename.title).toBe(`${name} ${to}`);
    await expectEverywhere('post { title }', to);
  }
  await expectEverywhere('motto', 'Third');
  for (const [item, field] of [
    [{ kind: 'entity', type: 'Post', key: { id: '1' } }, 'post { title }'],
    [{ kind: 'cache_tag', cache_tag: 'motto' }, 'motto'],
    [{ kind: 'root_field', field: 'motto' }, 'motto'],
  ] as const) {
    state.title = item.kind;
    await gateway.gateway.purge([item]);
    await expectEverywhere(field, item.kind);
  }
});

test('a stream keeps its labels when it is admitted again, until a reload', async () => {
  const { subgraphs, state } = await startBlog();
  let checks = 0;
  const webhook = await startHttpServer((_, response) => {
    checks++;
    response.end(JSON.stringify({ 'x-hasura-role': 'user', 'cache-control': 'max-age=1' }));
  });
  const config = { ...streaming(), authentication: { webhook: { url: webhook.url } } };
  const gateway = await startGateway({ subgraphs, config });
  const draw = fixRandom();
  draw(0);
  const stream = await openStream('sse', gateway.url, 'query @live { post { title views } }');
  expect((await stream.next()).data.post.views).toBe('new');

  draw(0.9);
  await expect.poll(() => checks, { timeout: 20_000 }).toBeGreaterThan(2);
  state.title = 'Second';
  await gateway.purge([{ kind: 'type', type: 'Post' }]);
  expect((await stream.next()).data.post).toEqual({ title: 'old Second', views: 'new' });
  await gateway.reload();
  expect((await stream.next()).data.post.views).toBe('old');
});

test('through the binary, with Apollo Router’s key', async () => {
  const { subgraphs } = await startBlog();
  const hooks = `export default {
    onOperation({ values, headers }) {
      if (headers.has('x-labels')) values.set('${TO_OVERRIDE}', values.get('${UNRESOLVED}'));
    },
  };`;
  const config = { ...CACHED, progressive_override: {}, hooks: [{ module: './hooks.mjs' }] };
  const larder = await spawnLarder({ subgraphs, config, files: { 'hooks.mjs': hooks } });
  const views = new Set<string>();
  for (let round = 0; round < 4 || views.size < 2; round++) {
    views.add((await larder.query('{ post { views } }')).data.post.views);
    expect((await larder.query(TITLE)).data.post.title).toBe('old First');
    expect((await larder.query(TITLE, BETA)).data.post.title).toBe('new First');
  }
  expect(larder.output.stdout).not.toContain('progressive_override');
});

test('under the adapter, Apollo Gateway treats every label as inactive', async () => {
  const app = await startApolloApp({ subgraphs: (await startBlog()).subgraphs });
  fixRandom()(0);
  expect((await app.query('{ post { title views } }')).data.post).toEqual({
    title: 'old First',
    views: 'old',
  });
});
