import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ApolloServer } from '@apollo/server';
import {
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { parse } from 'graphql';
import { beforeAll, expect, test } from 'vitest';
import { codeBlocks, readProjectFile, ROOT, run, startProcess } from '../example/shell.js';
import { gatewayClient, SHARED_KEY } from '../support/gatewayClient.js';
import { freePort } from '../support/startHttpServer.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder, writeFiles } from '../support/tempFolder.js';

const manifest = JSON.parse(readProjectFile('package.json'));
const SOURCES = [
  'gateway',
  'scripts',
  'tsconfig.json',
  'tsconfig.build.json',
  '.gitignore',
  'README.md',
  'LICENSE',
  ...manifest.files.filter((name: string) => name !== 'dist'),
];
const TAG = [{ kind: 'cache_tag', cache_tag: 'greeting' }];

let tarball: string;
/** Holds the projects and npm's cache, below a link to this checkout's node_modules. */
let workspace: string;

/** Offline, and without the settings that `npm test` passes on. */
function npmEnvironment(): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name))),
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
    // npm clones and builds a git dependency inside its cache.
    npm_config_cache: join(workspace, 'cache'),
  };
}

/** The copy declares no dependencies, so npm needs no registry. Node finds them in the workspace. */
function copyOfSources(): string {
  const cwd = mkdtempSync(join(workspace, 'sources-'));
  for (const name of SOURCES) cpSync(join(ROOT, name), join(cwd, name), { recursive: true });
  const none = { dependencies: {}, devDependencies: {}, peerDependencies: {} };
  writeFiles(cwd, { 'package.json': JSON.stringify({ ...manifest, ...none }) });
  return cwd;
}

/** The README's line that starts with these words. */
function readmeCommand(start: string): string {
  const lines = codeBlocks('README.md', 'sh').flatMap((block) => block.split('\n'));
  const command = lines.find((line) => line.startsWith(start));
  if (!command) throw new Error(`The README has no command that starts with "${start}".`);
  return command;
}

const shell = (command: string, cwd: string) =>
  run('sh', ['-ec', command], { cwd, env: npmEnvironment() });

// In a copy, because packing builds, and other tests are running the checkout's own build.
beforeAll(async () => {
  workspace = tempFolder();
  symlinkSync(join(ROOT, 'node_modules'), join(workspace, 'node_modules'));
  const cwd = copyOfSources();
  await shell(readmeCommand('npm pack'), cwd);
  tarball = join(
    cwd,
    readdirSync(cwd).find((name) => name.endsWith('.tgz')),
  );
}, 600_000);

/** A project with the package, its declared dependencies and `extras`, and with no registry involved. */
async function install(extras: string[] = []) {
  const subgraph = await startSubgraph({
    name: 'greetings',
    sdl: 'type Query { hello: String @cacheTag(format: "greeting") }',
    resolvers: { Query: { hello: () => 'world' } },
    cacheControl: 'public, max-age=600',
  });
  const cwd = tempFolder({
    'package.json': '{ "type": "module" }',
    'supergraph.yaml': {
      subgraphs: { greetings: { routing_url: subgraph.url, schema: { sdl: subgraph.sdl } } },
    },
  });
  const home = join(cwd, 'node_modules', manifest.name);
  mkdirSync(home, { recursive: true });
  await run('tar', ['-xzf', tarball, '--strip-components=1', '-C', home]);
  for (const name of [...Object.keys(manifest.dependencies), ...extras]) {
    const link = join(cwd, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), link);
  }
  return { cwd, home, subgraph, larder: join(home, manifest.bin.larder) };
}

/** Compiles the files as a strict project would, and gives what the compiler printed. */
async function typeErrors(cwd: string, ...files: string[]): Promise<string> {
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = '--strict --skipLibCheck --module nodenext --target es2022 --types node'.split(' ');
  return (await run('node', [tsc, ...flags, ...files], { cwd }).catch((error) => error)).stdout;
}

/** Installs with npm, then follows the README's "Your own graph" with its own schema as the subgraph. */
async function expectReadmeToWorkAfter(installCommand: string): Promise<void> {
  const [sdl] = codeBlocks('README.md', 'graphql');
  let calls = 0;
  const products = () => [{ id: '1', name: `Jam ${++calls}` }];
  const server = new ApolloServer({
    schema: buildSubgraphSchema([{ typeDefs: parse(sdl), resolvers: { Query: { products } } }]),
    plugins: [ApolloServerPluginInlineTraceDisabled(), ApolloServerPluginUsageReportingDisabled()],
    stopOnTerminationSignals: false,
  });
  const { url } = await startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 } });
  stopAfterTest(() => server.stop());

  const cwd = mkdtempSync(join(workspace, 'project-'));
  writeFiles(cwd, {
    'package.json': '{}',
    'router.yaml': `${codeBlocks('README.md', 'yaml')[0]}health_check: { enabled: false }`,
    'supergraph.yaml': { subgraphs: { shop: { routing_url: url, schema: { sdl } } } },
  });
  await shell(installCommand, cwd);

  const start = [
    readmeCommand('export INVALIDATION_SHARED_KEY'),
    'echo "key $INVALIDATION_SHARED_KEY"',
    `${readmeCommand('npx larder')} --listen 127.0.0.1:0`,
  ];
  const env = { ...npmEnvironment(), REDIS_URL: undefined };
  const gateway = startProcess(['sh', '-ec', start.join('\n')], { cwd, env });
  const [, key, address] = await gateway.waitFor(/key (\w+)[^]*?(http:\/\/127\.0\.0\.1:\d+\/)/);
  const client = gatewayClient(address);
  const name = async () => (await client.query('{ products { name } }')).data.products[0].name;

  expect([await name(), await name()]).toEqual(['Jam 1', 'Jam 1']);
  for (const [cache_tag, fresh] of [
    ['products', 'Jam 2'],
    ['product-1', 'Jam 3'],
  ]) {
    expect((await client.purge([{ kind: 'cache_tag', cache_tag }], key)).body).toEqual({
      count: 1,
    });
    expect(await name()).toBe(fresh);
  }
}

test("the README's commands install the tarball, and cache the README's subgraph", async () => {
  await expectReadmeToWorkAfter(
    readmeCommand('npm install /').replace('/path/to', dirname(tarball)),
  );
}, 300_000);

test("the README's commands install from a git URL, and cache the README's subgraph", async () => {
  const repository = copyOfSources();
  const git = 'git -c user.name=Test -c user.email=test@example.com -c commit.gpgsign=false';
  await shell(`git init -q && git add . && ${git} commit -q -m Sources`, repository);
  await expectReadmeToWorkAfter(
    readmeCommand('npm install git+').replace(/https:\S+/, pathToFileURL(repository).href),
  );
}, 600_000);

test.each([
  ['npm ci', false],
  ['npm install', false],
  ['npm install --global --prefix global .', true],
  ['npm pack', true],
])('`%s` in a clone builds: %s', async (command, builds) => {
  const { name, version, type, scripts } = manifest;
  const cwd = tempFolder({
    'package.json': JSON.stringify({ name, version, type, scripts }),
    'package-lock.json': JSON.stringify({
      lockfileVersion: 3,
      packages: { '': { name, version } },
    }),
    'scripts/prepare.js': readProjectFile('scripts/prepare.js'),
    'scripts/build.js':
      "import { mkdirSync } from 'node:fs'; mkdirSync('dist', { recursive: true });",
  });
  await shell(command, cwd);
  expect(existsSync(join(cwd, 'dist'))).toBe(builds);
});

test('the package holds every file that its README links to', async () => {
  const { home } = await install();
  const readme = readFileSync(join(home, 'README.md'), 'utf8');
  const links = [...readme.matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, path]) => path);
  expect(links).toEqual(expect.arrayContaining(['docs/console.png', 'CONTRIBUTING.md']));
  expect(links.filter((path) => !existsSync(join(home, path)))).toEqual([]);
});

test('the binary serves a supergraph and its console, without the optional peers', async () => {
  const { cwd, larder, subgraph } = await install();
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  writeFiles(cwd, {
    'router.yaml': {
      health_check: { enabled: false },
      response_cache: { enabled: true, subgraph: { all: { invalidation } } },
    },
  });
  expect((await run(larder, ['--version'])).stdout).toContain(manifest.version);

  const gateway = startProcess([larder, '--dev', '--listen', '127.0.0.1:0'], { cwd });
  const [url] = await gateway.waitFor(/http:\/\/127\.0\.0\.1:\d+\//);
  const client = gatewayClient(url);
  await client.query('{ hello }');
  expect((await client.query('{ hello }')).data).toEqual({ hello: 'world' });
  expect(subgraph.calls).toHaveLength(1);
  expect((await client.purge(TAG)).body).toEqual({ count: 1 });
  expect(await client.get('/console')).toMatchObject({
    status: 200,
    body: expect.stringContaining('<script'),
  });
});

test('every module imports only what the package declares', async () => {
  const { home } = await install();
  const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  const { stdout } = await run('grep', [
    '-rhoE',
    "^(import|export) .*from '[^.'][^']*'",
    '--include=*.js',
    '--include=*.d.ts',
    home,
  ]);
  const imported = new Set(
    [...stdout.matchAll(/from '((?:@[^/]+\/)?[^/']+)/g)].map(([, name]) => name),
  );
  expect(imported).toContain('graphql');
  expect(
    [...imported].filter((name) => !name.startsWith('node:') && !declared.includes(name)),
  ).toEqual([]);
});

test("the adapter's example in the docs type-checks, as CommonJS too, and runs", async () => {
  const { cwd, larder, subgraph } = await install([
    ...Object.keys(manifest.peerDependencies),
    '@types/node',
  ]);
  const [example] = codeBlocks('docs/apollo-adapter.md', 'ts');
  writeFiles(cwd, {
    'supergraph.graphql': (await run(larder, ['compose'], { cwd })).stdout,
    'app.ts': example.replace('port: 4000', "host: '127.0.0.1', port: 0"),
    'commonJs.cts': example.replace(/^const \{ url \} = await[^]*/m, ''),
    'misspelt.ts': `import { createLarder } from 'larder-gateway/apollo';
      // @ts-expect-error
      createLarder({ response_cache: { enable: true } });`,
  });
  expect(await typeErrors(cwd, 'app.ts', 'commonJs.cts', 'misspelt.ts')).toBe('');

  const listen = `127.0.0.1:${await freePort()}`;
  const env = { ...process.env, INVALIDATION_SHARED_KEY: SHARED_KEY, INVALIDATION_LISTEN: listen };
  const [, url] = await startProcess(['node', 'app.js'], { cwd, env }).waitFor(/Ready at (\S+)\n/);
  const client = gatewayClient(url, `http://${listen}/invalidation`);
  await client.query('{ hello }');
  expect((await client.query('{ hello }')).data).toEqual({ hello: 'world' });
  expect(subgraph.calls).toHaveLength(1);
  expect((await client.purge(TAG)).body).toEqual({ count: 1 });
}, 300_000);

test('the types of the configuration need no other package, and catch a misspelt key', async () => {
  const { cwd, home } = await install();
  rmSync(join(cwd, 'node_modules/zod'));
  const from = (path: string) => `from '${join(home, 'dist', path)}'`;
  writeFiles(cwd, {
    'config.ts': `import type { RouterConfig } ${from('config/RouterConfig.js')};
      import type { ResponseCacheOptions } ${from('apollo/LarderOptions.js')};
      declare const env: Record<string, string | undefined>;
      declare const parsed: unknown;

      const cache: ResponseCacheOptions = {
        key_fields: { default: ['id'] as const },
        on_mutation: { rules: { a: 'list', b: { invalidate: [{ kind: 'all' }] as const } } },
        subgraph: {
          all: {
            ttl: 60,
            invalidation: { enabled: true, shared_key: env.KEY },
            redis: { urls: ['redis://a'], password: env.PASSWORD, pool_size: env.POOL, tls: parsed },
          },
        },
      };
      cache.enabled = true;
      export const isOn: boolean | undefined = cache.debug;
      export const urls: readonly string[] | undefined = cache.subgraph?.all?.redis?.urls;

      export const adapter: ResponseCacheOptions[] = [
        // @ts-expect-error
        { subgraph: { all: { redis: { urls: [], pool_sise: 1 } } } },
        // @ts-expect-error
        { cached_directive: { enabled: true } },
      ];
      export const router: RouterConfig[] = [
        {},
        { headers: { all: { request: [{ propagate: { named: 'a' } }] } } },
        { api_limits: { rate_limit: { global: { max_reqs_per_min: 1, unique_params: 'IP' } } } },
        // @ts-expect-error
        { response_cache: { subgraph: { subgraphs: { posts: { tll: '1s' } } } } },
        // @ts-expect-error
        { logging: { level: 'loud' } },
        // @ts-expect-error
        { authentication: { webhook: { mode: 'GET' } } },
      ];`,
  });
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = ['--strict', '--exactOptionalPropertyTypes', '--noEmit', '--module', 'nodenext'];
  const checked = await run('node', [tsc, ...flags, 'config.ts'], { cwd }).catch((error) => error);
  expect(checked.stdout).toBe('');
}, 300_000);

test('the main export type-checks and serves as the docs show', async () => {
  const { cwd, subgraph } = await install(['@types/node']);
  const [example] = codeBlocks('docs/embedding.md', 'ts');
  const port = await freePort();
  const invalidation = { enabled: true, shared_key: SHARED_KEY };
  writeFiles(cwd, {
    'router.yaml': { response_cache: { enabled: true, subgraph: { all: { invalidation } } } },
    'app.ts': example.replace('listen(4000,', `listen(${port}, '127.0.0.1',`),
    'typed.ts': `import { createGateway, type Hooks } from 'larder-gateway';
      const hooks: Hooks = { onSubgraphRequest: ({ headers }, { requestId }) => headers.set('a', requestId) };
      const gateway = await createGateway({ supergraph: 'a', config: { response_cache: { enabled: true } }, hooks: [hooks] });
      export const count: number = await gateway.purge([{ kind: 'type', type: 'Post' }]);
      // @ts-expect-error
      await gateway.reload({ config: { response_cache: { enable: true } } });`,
  });
  expect(await typeErrors(cwd, 'app.ts', 'typed.ts')).toBe('');

  const app = startProcess(['node', 'app.js'], { cwd });
  await app.waitFor(/Ready/);
  const client = gatewayClient(`http://127.0.0.1:${port}`);
  await client.query('{ hello }');
  expect((await client.query('{ hello }')).data).toEqual({ hello: 'world' });
  expect(subgraph.calls).toHaveLength(1);
  expect((await client.purge(TAG)).body).toEqual({ count: 1 });
}, 300_000);

test('the main export works in Express and Fastify and by fetch, and leaves the process as it was', async () => {
  const { cwd } = await install(['express', 'fastify']);
  writeFiles(cwd, {
    'app.js': `import { once } from 'node:events';
      import express from 'express';
      import Fastify from 'fastify';
      import * as larder from 'larder-gateway';

      const handlers = () => process.eventNames().join();
      const before = handlers();
      const gateway = await larder.createGateway({ supergraph: './supergraph.yaml' });
      const listens = process.getActiveResourcesInfo().includes('TCPServerWrap');
      const isUntouched = handlers() === before;
      const server = express().use(gateway.handler).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const fastify = Fastify({ forceCloseConnections: true }).all('/', gateway.handler);
      const post = (url) => new Request(url, {
        method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"query":"{ hello }"}' });
      const responses = [
        await fetch(post('http://127.0.0.1:' + server.address().port)),
        await fetch(post(await fastify.listen({ host: '127.0.0.1', port: 0 }))),
        await gateway.fetch(post('http://app.invalid/')),
      ];
      const bodies = await Promise.all(responses.map((response) => response.json()));
      server.close().closeAllConnections();
      await Promise.all([fastify.close(), gateway.close()]);
      console.error(JSON.stringify({ exported: Object.keys(larder), listens, isUntouched, bodies }));`,
  });
  // This resolves only once nothing keeps the process alive.
  const { stderr } = await run('node', ['app.js'], { cwd });
  expect(JSON.parse(stderr)).toEqual({
    exported: ['createGateway'],
    listens: false,
    isUntouched: true,
    bodies: Array(3).fill({ data: { hello: 'world' } }),
  });
}, 300_000);

test("neither entry point's types load those of zod or of the cache's internals", async () => {
  const { cwd, home } = await install();
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const entries = ['index.d.ts', 'apollo/index.d.ts'].map((path) => join(home, 'dist', path));
  const flags = ['--listFilesOnly', '--module', 'nodenext'];
  const { stdout } = await run('node', [tsc, ...flags, ...entries], { cwd });
  expect(stdout).toContain('RouterConfig.d.ts');
  expect(stdout).not.toMatch(/\/zod\/|\/dist\/cache\//);
}, 300_000);
