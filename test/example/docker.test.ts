// With no Docker engine: the containers' commands, environment and health checks as local processes.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { gatewayClient, SHARED_KEY } from '../support/gatewayClient.js';
import { startRedis } from '../support/redis.js';
import { LARDER } from '../support/spawnLarder.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { startCollector } from '../telemetry/startCollector.js';
import { checkReadme, examplePorts, readProjectFile, ROOT, run, startProcess } from './shell.js';

const { services } = parse(readProjectFile('docker-compose.yml'));

function stage(name: string) {
  const text = readProjectFile('Dockerfile')
    .split(/^FROM /m)
    .find((each) => new RegExp(`^\\S+ AS ${name}\n`).test(each));
  const values = (keyword: string) =>
    [...text.matchAll(new RegExp(`^${keyword} (.*)`, 'gm'))].map(([, value]) => value);
  return { values, env: Object.fromEntries(values('ENV').map((pair) => pair.split('='))) };
}

test.each([
  ['', false],
  [', with one trace through both', true],
])(
  'the services start, pass their health checks, and cache in Redis%s',
  async (_, isTraced) => {
    const collector = await startCollector('http');
    const ports = await examplePorts();
    const redis = await startRedis({ args: services.redis.command.slice(1) });
    stopAfterTest(redis.stop);

    /** What the containers' network would do. */
    const local = (text: string) =>
      text
        .replace(/^\$\{INVALIDATION_SHARED_KEY.*/, SHARED_KEY)
        .replace('${OTEL_EXPORTER_OTLP_ENDPOINT:-}', isTraced ? collector.otlp.endpoint : '')
        .replace('${OTEL_EXPORTER_OTLP_ENDPOINT:+true}', isTraced ? 'true' : '')
        .replace('redis://redis:6379', redis.url)
        .replace(/^(0\.0\.0\.0|subgraphs)\b/, '127.0.0.1')
        .replace(':4000', `:${ports.GATEWAY_PORT}`)
        .replace(':4004', `:${ports.AUTH_PORT}`)
        .replace(':8088', `:${ports.HEALTH_PORT}`);

    async function up(name: string, command: string[]) {
      const { build, environment, healthcheck } = services[name];
      const given = Object.entries<string>({ ...stage(build.target).env, ...environment });
      const env = {
        PATH: process.env.PATH,
        ...ports,
        ...Object.fromEntries(given.map(([key, value]) => [key, local(value)])),
      };
      const [, program, ...args] = healthcheck.test.map(local);
      await expect(run(program, args)).rejects.toThrow();
      const started = startProcess(command, { cwd: ROOT, env });
      await vi.waitFor(() => run(program, args), { timeout: 80_000, interval: 500 });
      return started;
    }

    const subgraphs = await up('subgraphs', JSON.parse(stage('subgraphs').values('CMD')[0]));
    const gateway = await up('gateway', ['node', ...LARDER, ...services.gateway.command]);

    const client = gatewayClient(`http://127.0.0.1:${ports.GATEWAY_PORT}/`);
    const [, token] = await subgraphs.waitFor(/TOKEN=(\S+)\n/);
    const reader = { ...ports, INVALIDATION_SHARED_KEY: SHARED_KEY, TOKEN: token };
    // On a busy machine a call to Redis can time out, which turns the README's hit into a miss.
    await vi.waitFor(async () => {
      await client.query('mutation { editPost(id: 1, title: "Sourdough basics") { id } }');
      await client.purge([{ kind: 'all' }]);
      expect(await checkReadme(reader)).toContain('printed what the README shows');
    }, 60_000);
    expect(await redis.client.dbsize()).toBeGreaterThan(0);
    expect((await client.get(`http://127.0.0.1:${ports.METRICS_PORT}/metrics`)).body).toContain(
      'larder_',
    );

    expect(await gateway.signal('SIGTERM')).toEqual([0, null]);
    expect(await subgraphs.signal('SIGTERM')).toEqual([0, null]);
    const { spans } = collector;
    const served = spans.find(({ name }) => name === 'subgraph users');
    const caller = spans.find(({ id }) => id === served?.parentId);
    expect(caller?.name).toBe(isTraced ? 'subgraph_request' : undefined);
  },
  200_000,
);

test('nothing runs as root, Redis is not published, and the rest only on loopback', () => {
  for (const name of ['gateway', 'subgraphs']) expect(stage(name).values('USER')).toEqual(['node']);
  expect(services.redis.ports).toBeUndefined();
  for (const port of Object.values(services).flatMap(({ ports = [] }) => ports)) {
    expect(port).toMatch(/^127\.0\.0\.1:/);
  }
});

test('every mounted path exists', () => {
  const sources = Object.values(services).flatMap(({ volumes = [] }) =>
    volumes.map((volume) => volume.split(':')[0]),
  );
  expect(sources.length).toBeGreaterThan(1);
  expect(sources.filter((source) => !existsSync(join(ROOT, source)))).toEqual([]);
});
