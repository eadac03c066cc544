import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import type { RedisSettings } from '../../gateway/config/Settings.js';
import { freePort } from './freePort.js';
import { skipInQuickRun } from './quickRun.js';

export { freePort };

export interface RedisOptions {
  port?: number;
  password?: string;
  /** Lines of redis.conf. */
  config?: string[];
  /** Further arguments of redis-server. */
  args?: string[];
}

export type TestRedis = Awaited<ReturnType<typeof startRedis>>;

const WITHOUT_INFO = 'rename-command INFO ""';

/** Lines of redis.conf that imitate what hosted services withhold. */
export const RESTRICTIONS = {
  'refuses INFO': [WITHOUT_INFO],
  // LOLWUT takes any arguments and answers with text, in which there is no run_id.
  'has no run_id': [WITHOUT_INFO, 'rename-command LOLWUT INFO'],
  'refuses TIME': ['rename-command TIME ""'],
  'allows +@all -@dangerous': ['user default on nopass ~* &* +@all -@dangerous'],
};

/** Lines of redis.conf for servers that have only database 0. */
export const WITHOUT_DATABASES = {
  'refuses SELECT': ['rename-command SELECT ""'],
  // WATCH takes any argument, answers OK and has no effect outside a transaction.
  'ignores SELECT': ['rename-command SELECT ""', 'rename-command WATCH SELECT'],
};

/** Settings with timeouts so long that a loaded machine does not look like an outage. */
export function redisSettings(ports: number[], more: Partial<RedisSettings> = {}): RedisSettings {
  return {
    topology: 'single',
    nodes: ports.map((port) => ({ host: '127.0.0.1', port })),
    database: 0,
    username: undefined,
    password: undefined,
    tls: undefined,
    namespace: undefined,
    poolSize: 1,
    requiredToStart: false,
    keepsEntriesAfterFailover: false,
    metricsIntervalMs: 1000,
    fetchTimeoutMs: 10_000,
    insertTimeoutMs: 10_000,
    invalidateTimeoutMs: 10_000,
    maintenanceTimeoutMs: 10_000,
    ...more,
  };
}

/** Starts a redis-server of its own on loopback. `stop` it when done. */
export async function startRedis({
  password,
  config = [],
  args = [],
  ...given
}: RedisOptions = {}) {
  skipInQuickRun('it needs Redis');
  const port = given.port ?? (await freePort());
  const folder = mkdtempSync(join(tmpdir(), 'larder-redis-'));
  const file = join(folder, 'redis.conf');
  const lines = ['bind 127.0.0.1', `port ${port}`, `dir "${folder}"`, 'save ""', ...config];
  if (password) lines.push(`requirepass "${password}"`);
  writeFileSync(file, lines.join('\n') + '\n');

  let server = await launch([file, ...args]);
  const client = new Redis({
    host: '127.0.0.1',
    port,
    password,
    protocol: 2,
    lazyConnect: true,
    enableReadyCheck: !config.includes(WITHOUT_INFO),
    retryStrategy: () => 20,
    maxRetriesPerRequest: null,
  }).on('error', () => undefined);

  async function kill(): Promise<void> {
    if (server.exitCode !== null || server.signalCode !== null) return;
    server.kill('SIGKILL');
    await once(server, 'exit');
  }

  return {
    port,
    url: `redis://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    /** For looking at Redis, or meddling with it, behind the gateway's back. */
    client,
    settings: (more: Partial<RedisSettings> = {}) => redisSettings([port], { password, ...more }),
    /** Connections are still accepted, and nothing is answered. */
    pause: () => void server.kill('SIGSTOP'),
    resume: () => void server.kill('SIGCONT'),
    /** A crash, which `restart` can follow. */
    kill,
    /** On the same port, with what the last `SAVE` held. */
    async restart(): Promise<void> {
      await kill();
      server = await launch([file, ...args]);
    },
    async stop(): Promise<void> {
      client.disconnect();
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type TestCluster = Awaited<ReturnType<typeof startCluster>>;

/** Three primaries with a third of the slots each, and if asked a replica of each. */
export async function startCluster({
  hasReplicas = false,
  nodeTimeoutMs = 15_000,
  config = [] as string[],
} = {}) {
  const nodes: TestRedis[] = [];
  for (let count = hasReplicas ? 6 : 3; count > 0; count--) {
    const busPort = await freePort();
    const node = await startRedis({
      config: [
        'cluster-enabled yes',
        `cluster-port ${busPort}`,
        `cluster-node-timeout ${nodeTimeoutMs}`,
        'repl-diskless-sync-delay 0',
        ...config,
      ],
    });
    for (const other of nodes) {
      await other.client.call('cluster', 'meet', '127.0.0.1', node.port, busPort);
    }
    nodes.push(node);
  }
  const [primaries, replicas] = [nodes.slice(0, 3), nodes.slice(3)];
  for (const [index, { client }] of primaries.entries()) {
    const start = (third: number) => Math.round((third * 16384) / 3);
    await client.call('cluster', 'addslotsrange', start(index), start(index + 1) - 1);
  }
  for (const { client } of nodes) {
    await until(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  }
  for (const [index, { client }] of replicas.entries()) {
    await client.cluster('REPLICATE', await primaries[index]!.client.cluster('MYID'));
  }
  for (const replica of replicas) await untilReplicating(replica);

  const ports = primaries.map(({ port }) => port);
  const others = ports.slice(1).map((port) => `node=127.0.0.1:${port}`);
  return {
    primaries,
    replicas,
    url: `redis-cluster://127.0.0.1:${ports[0]}?${others.join('&')}`,
    settings: (more: Partial<RedisSettings> = {}) =>
      redisSettings(ports, { topology: 'cluster', ...more }),
    stop: async () => void (await Promise.all(nodes.map((node) => node.stop()))),
  };
}

export function untilReplicating({ client }: TestRedis): Promise<void> {
  return until(async () => (await client.info('replication')).includes('master_link_status:up'));
}

async function until(isMet: () => Promise<boolean>): Promise<void> {
  for (let attempt = 0; !(await isMet()); attempt++) {
    if (attempt === 2000) throw new Error(`Redis never met ${isMet.toString()}`);
    await sleep(25);
  }
}

async function launch(args: string[]) {
  const server = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const killWithParent = () => server.kill('SIGKILL');
  process.setMaxListeners(process.getMaxListeners() + 1).once('exit', killWithParent);
  server.once('exit', () => process.off('exit', killWithParent));

  let output = '';
  await new Promise<void>((resolve, reject) => {
    server.once('error', (cause) => reject(new Error('Cannot run redis-server.', { cause })));
    server.once('exit', () => reject(new Error(`redis-server ended:\n${output}`)));
    server.stdout.on('data', (chunk: Buffer) => {
      output = (output + chunk.toString()).slice(-4000);
      if (/ready to accept connections|\+monitor/i.test(output)) resolve();
    });
  });
  return server;
}
