import { copyFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { parseDocument } from 'yaml';
import { gatewayClient } from '../support/gatewayClient.js';
import { startRedis } from '../support/redis.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { startCollector } from '../telemetry/startCollector.js';
import {
  checkReadme,
  codeBlocks,
  curlCommands,
  examplePorts,
  ROOT,
  run,
  startProcess,
} from './shell.js';

const USER = '{ user(id: 42) { name posts { title } } }';
const PATIENTLY = { timeout: 50_000, interval: 100 };

/** `npm start` in a folder whose router.yaml a test may edit. */
async function npmStart(more: Record<string, string> = {}) {
  const cwd = tempFolder();
  for (const name of ['package.json', 'tsconfig.json', 'router.yaml', 'supergraph.yaml']) {
    copyFileSync(join(ROOT, name), join(cwd, name));
  }
  for (const name of ['gateway', 'node_modules', 'scripts', 'subgraphs']) {
    symlinkSync(join(ROOT, name), join(cwd, name));
  }
  const ports = await examplePorts();
  const env = {
    ...process.env,
    INVALIDATION_SHARED_KEY: undefined,
    OTEL_EXPORTER_OTLP_ENDPOINT: undefined,
    REDIS_URL: undefined,
    ...ports,
    ...more,
  };
  return { cwd, env, ports, ...startProcess(['npm', 'start'], { cwd, env }) };
}

async function startExample() {
  const started = await npmStart();
  const [, exports, key] = await started.waitFor(
    /^(export INVALIDATION_SHARED_KEY=(\w+) .*)$[^]*Ctrl-C/m,
  );
  const address = `localhost:${started.ports.GATEWAY_PORT}`;
  const client = gatewayClient(`http://${address}/`);

  /** Runs a command of the docs in a second terminal, and parses what it prints. */
  async function paste(command: string) {
    const script = `${exports}\n${command.replaceAll('localhost:4000', address)}`;
    const { stdout } = await run('sh', ['-ec', script], { cwd: started.cwd, env: started.env });
    return JSON.parse(stdout);
  }

  /** Leaves a command of the docs running in a third terminal. */
  const watch = (command: string) =>
    startProcess(['sh', '-ec', command.replaceAll('localhost:4000', address)], {});

  async function entries(query: string, headers = {}) {
    const { extensions } = await client.query(query, {
      headers: { ...headers, 'apollo-cache-debugging': 'true' },
    });
    return extensions.apolloCacheDebugging.data;
  }
  const postsEntry = async () =>
    (await entries(USER)).find(({ subgraphName }) => subgraphName === 'posts');

  function editConfig(path: string[], value: unknown): void {
    const file = join(started.cwd, 'router.yaml');
    const document = parseDocument(readFileSync(file, 'utf8'));
    document.setIn(['response_cache', 'subgraph', ...path], value);
    writeFileSync(file, document.toString());
  }

  const purgeAll = () => client.purge([{ kind: 'all' }], key);
  return { ...started, ...client, key, paste, watch, entries, postsEntry, editConfig, purgeAll };
}

describe('a new user', () => {
  let example: Awaited<ReturnType<typeof startExample>>;
  beforeAll(async () => void (example = await startExample()));

  const pages = {
    'README.md': () => codeBlocks('README.md', 'sh').join('\n'),
    'npm start': () => example.output(),
  };

  // This comes first, because the README shows the output of an example that has just started.
  test('sees the output that the README shows', async () => {
    const [, token] = /TOKEN=(\S+)/.exec(example.output());
    const check = (TOKEN: string) =>
      checkReadme({ ...example.ports, INVALIDATION_SHARED_KEY: example.key, TOKEN });
    expect(await check(token)).toContain('All 5 commands printed what the README shows.');

    await example.query('mutation { editPost(id: 1, title: "Sourdough basics") { id } }');
    await example.purgeAll();
    await expect(check('expired')).rejects.toThrow('ada@example.com');
  });

  test.each(Object.keys(pages))('follows the commands of %s', async (page) => {
    const commands = curlCommands(pages[page]());
    const paste = (part: string) =>
      example.paste(commands.find((command) => command.includes(part)));
    const ask = async () => {
      const { data, extensions } = await paste('apollo-cache-debugging');
      const entry = extensions.apolloCacheDebugging.data.find(
        ({ subgraphName }) => subgraphName === 'posts',
      );
      return { title: data.user.posts[0].title, ...entry };
    };
    await example.query('mutation { editPost(id: 1, title: "Old bread") { id } }');
    await example.purgeAll();

    expect(await ask()).toMatchObject({ source: 'subgraph', kind: { typename: 'User' } });
    const hit = await ask();
    expect([hit.source, hit.invalidationKeys.toSorted()]).toEqual(['cache', ['user', 'user-42']]);
    expect(await paste('"cache_tag"')).toEqual({ count: 1 });
    expect(await ask()).toMatchObject({ source: 'subgraph', title: 'Old bread' });

    await paste('editPost');
    expect(await ask()).toMatchObject({ title: 'Fresh bread' });
    expect(await paste('Bearer $TOKEN')).toEqual({
      data: { me: { name: 'Ada', email: 'ada@example.com' } },
    });

    for (const command of commands.filter((each) => !each.includes('event-stream')))
      expect(await example.paste(command), command).not.toHaveProperty('errors');
  });

  test.each(Object.keys(pages))('watches the live query of %s, and sees an edit', async (page) => {
    const commands = curlCommands(pages[page]());
    await example.query('mutation { editPost(id: 1, title: "Old bread") { id } }');
    const terminal = example.watch(commands.find((command) => command.includes('@live')));
    await terminal.waitFor(/^data: {"data":{"post":{"title":"Old bread"}}}$/m);
    await example.paste(commands.find((command) => command.includes('editPost')));
    await terminal.waitFor(/Fresh bread/);
    expect(terminal.output().match(/^data: .*/gm)).toHaveLength(2);
  });

  test('subscribes to edits, and gets each author from the other subgraph', async () => {
    const commands = curlCommands(example.output());
    const terminal = example.watch(commands.find((command) => command.includes('subscription')));
    // Nothing tells a client when the subgraph has begun to listen, so the edit is repeated.
    await vi.waitFor(async () => {
      await example.query('mutation { editPost(id: 3, title: "Drying sage") { id } }');
      expect(terminal.output()).toContain(
        'data: {"data":{"postEdited":{"title":"Drying sage","author":{"name":"Basil"}}}}',
      );
    }, PATIENTLY);
  });

  test('follows the commands of the page on invalidation', async () => {
    const [items, graphql] = curlCommands(codeBlocks('docs/invalidation.md', 'sh').join('\n'));
    await example.purgeAll();
    await example.query(USER);
    expect(await example.paste(items)).toEqual({ count: 1 });
    await example.query(USER);
    await example.query('{ posts { title } }');
    expect(await example.paste(graphql)).toEqual({ data: { purgeUser: 1, _purgeQuery: 1 } });
    await example.query(USER);
    const larder = 'node --import tsx gateway/cli/main.ts';
    expect(await example.paste(`${larder} purge tag user-42 --subgraph posts`)).toEqual({
      count: 1,
    });
  });

  test('finds `me` cached for the signed-in user alone', async () => {
    const [, token] = /TOKEN=(\S+)/.exec(example.output());
    const headers = { authorization: `Bearer ${token}` };
    await example.purgeAll();
    for (const source of ['subgraph', 'cache']) {
      expect(await example.entries('{ me { name } }', headers)).toMatchObject([{ source }]);
    }
    const claimsToBe42 = { headers: { 'x-user-id': '42' } };
    expect((await example.query('{ me { name } }', claimsToBe42)).data).toEqual({ me: null });
  });

  test("finds the action's user completed by both subgraphs, cached, and purged by tag", async () => {
    const query = '{ featuredCook(topic: "preserving") { name posts { title } } }';
    expect((await example.query(query)).data).toEqual({
      featuredCook: { name: 'Clementine', posts: [{ title: 'Marmalade' }] },
    });
    expect((await example.entries(query))[0]).toMatchObject({
      subgraphName: 'actions',
      source: 'cache',
    });
    const purged = await example.purge(
      [{ kind: 'cache_tag', cache_tag: 'featured-preserving' }],
      example.key,
    );
    expect(purged.body).toEqual({ count: 1 });
  });

  test('sees a created post join the cached list, and a deleted one leave it', async () => {
    const titles = async () =>
      (await example.query('{ posts { title } }')).data.posts.map(({ title }) => title);
    const before = await titles();
    const { data } = await example.query(
      'mutation { createPost(authorId: 43, title: "Cider", content: "") { id } }',
    );
    expect(await titles()).toEqual([...before, 'Cider']);
    await example.query(`mutation { deletePost(id: ${data.createPost.id}) { title } }`);
    expect(await titles()).toEqual(before);
  });

  test('edits router.yaml, and it takes effect', async () => {
    example.editConfig(['all', 'ttl'], '5s');
    const [, token] = /TOKEN=(\S+)/.exec(example.output());
    await vi.waitFor(async () => {
      await example.purgeAll();
      const { headers } = await example.query('{ me { name } }', {
        headers: { authorization: `Bearer ${token}` },
      });
      expect(headers['cache-control']).toMatch(/^max-age=[1-5],private$/);
    }, PATIENTLY);

    const redis = await startRedis();
    stopAfterTest(redis.stop);
    example.editConfig(['all', 'redis', 'urls'], [redis.url]);
    await vi.waitFor(async () => {
      await example.query(USER);
      const keys = await redis.client.dbsize();
      await example.purgeAll();
      expect(await redis.client.dbsize()).toBeLessThan(keys);
    }, PATIENTLY);

    example.editConfig(['subgraphs', 'posts', 'enabled'], false);
    await vi.waitFor(async () => {
      await example.query(USER);
      expect((await example.postsEntry())?.shouldStore ?? false).toBe(false);
    }, PATIENTLY);
  }, 150_000);

  test('stops everything with Ctrl-C', async () => {
    await example.signal('SIGINT');
    for (const port of Object.values(example.ports)) {
      await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toThrow('fetch failed');
    }
  });
});

test('a port in use is named, with the variable that moves it', async () => {
  const { port } = await startHttpServer(() => {});
  const started = await npmStart({ POSTS_PORT: `${port}` });
  expect((await started.closed)[0]).toBe(1);
  expect(started.output()).toContain(
    `Port ${port} is in use. Stop what is using it, or set POSTS_PORT`,
  );
});

test('with a collector, one trace shows the gateway, the cache and the subgraphs', async () => {
  const { otlp, spans, metrics } = await startCollector('http');
  const started = await npmStart({ OTEL_EXPORTER_OTLP_ENDPOINT: otlp.endpoint });
  await started.waitFor(/Ctrl-C/);
  await gatewayClient(`http://127.0.0.1:${started.ports.GATEWAY_PORT}/`).query(USER);

  await expect.poll(() => spans.length, PATIENTLY).toBe(9);
  const nameOf = (id: string) => spans.find((span) => span.id === id)?.name ?? '';
  const tree = spans.map(
    ({ parentId, name, resource }) => `${nameOf(parentId)} > ${name} (${resource['service.name']})`,
  );
  expect(tree.sort()).toEqual([
    ' > router (larder)',
    'router > supergraph (larder)',
    'subgraph_request > subgraph posts (subgraphs)',
    'subgraph_request > subgraph users (subgraphs)',
    'supergraph > response_cache.lookup (larder)',
    'supergraph > response_cache.lookup (larder)',
    'supergraph > response_cache.store (larder)',
    'supergraph > subgraph_request (larder)',
    'supergraph > subgraph_request (larder)',
  ]);
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
  await started.signal('SIGINT');
  expect(metrics).toEqual([]);
});

test('a collector that is not a URL is named', async () => {
  const started = await npmStart({ OTEL_EXPORTER_OTLP_ENDPOINT: '127.0.0.1:1' });
  expect((await started.closed)[0]).toBe(1);
  expect(started.output()).toContain('OTEL_EXPORTER_OTLP_ENDPOINT: expected a URL');
});
