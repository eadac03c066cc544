import { expect, vi } from 'vitest';
import type { RedisSettings } from '../../gateway/config/Settings.js';
import { RedisClients } from '../../gateway/redis/RedisClients.js';
import { ADMIN, CACHE, startActions, startUsers } from '../actions/startActions.js';
import { startHandler } from '../actions/startHandler.js';
import { freePort, startRedis, type RedisOptions } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';

export const EVENTUALLY = { timeout: 30_000, interval: 25 };

/** A Redis that is stopped when the test ends. */
export async function ownRedis(options?: RedisOptions) {
  const redis = await startRedis(options);
  stopAfterTest(redis.stop);
  return redis;
}

/** A cluster of one node, which forms without waiting for gossip. */
export async function ownCluster({ config = [], ...options }: RedisOptions = {}) {
  const cluster = ['cluster-enabled yes', 'cluster-announce-ip 127.0.0.1'];
  const redis = await ownRedis({
    ...options,
    config: [...cluster, `cluster-port ${await freePort()}`, ...config],
  });
  await redis.client.call('cluster', 'addslotsrange', 0, 16_383);
  await expect.poll(() => redis.client.cluster('INFO'), EVENTUALLY).toContain('cluster_state:ok');
  return {
    ...redis,
    url: redis.url.replace('redis:', 'redis-cluster:'),
    settings: (more?: Partial<RedisSettings>) => redis.settings({ topology: 'cluster', ...more }),
  };
}

/** A sentinel that names the server on this port as the primary of `main`. */
export function ownSentinel(port: number, config: string[] = []) {
  return ownRedis({
    args: ['--sentinel'],
    config: [`sentinel monitor main 127.0.0.1 ${port} 1`, ...config],
  });
}

/** A client whose first attempt to connect has ended. */
export async function connect(settings: RedisSettings) {
  const client = new RedisClients().connect(settings);
  stopAfterTest(() => client.close());
  await client.attempted;
  return client;
}

interface OnRedisOptions {
  memory?: string;
  jobs?: object;
  /** That of another gateway, so that the two share entries. */
  users?: Awaited<ReturnType<typeof startUsers>>;
}

/** A gateway whose cache, limits and jobs all use this `redis` block. */
export async function startOnRedis(
  block: object,
  { memory = '64MB', jobs = {}, users: given }: OnRedisOptions = {},
) {
  const users = given ?? (await startUsers());
  const handler = await startHandler(({ text }) => ({ body: text }));
  const timeouts = ['fetch', 'insert', 'invalidate', 'maintenance'].map((of) => [
    `${of}_timeout`,
    '10s',
  ]);
  const redis = { ...Object.fromEntries(timeouts), ...block };
  const gateway = await startActions({
    users,
    sdl: 'type Mutation { echo(text: String!): String! }',
    handlers: { echo: { url: handler.url, kind: 'asynchronous' } },
    jobs: { retry_delay: '10ms', ...jobs },
    config: {
      response_cache: {
        ...CACHE,
        memory: { max_size: memory },
        subgraph: { all: { ...CACHE.subgraph.all, redis } },
      },
    },
  });
  const output = async (id: string) =>
    (await gateway.query(`{ echo(id: "${id}") { output } }`, ADMIN)).data.echo?.output;
  return {
    ...gateway,
    users,
    handler,
    nameOf: async (id: string) =>
      (await gateway.query(`{ user(id: ${id}) { name } }`)).data.user.name,
    queue: (text: string) => gateway.query(`mutation { echo(text: "${text}") }`, ADMIN),
    /** Waits for the job to end. */
    outputOf: (id: string) => vi.waitUntil(() => output(id), EVENTUALLY),
    setLimits: (args: object) =>
      gateway.post('/v1/metadata', { type: 'set_api_limits', args }, ADMIN.headers),
    warnings: () =>
      gateway.logs
        .filter(({ level }) => level !== 'info')
        .map(({ detail }) => detail.message as string),
  };
}

export type GatewayOnRedis = Awaited<ReturnType<typeof startOnRedis>>;

/** Two gateways on one subgraph hit each other's entries, and see each other's purges and mutations. */
export async function expectCacheToBeShared(one: GatewayOnRedis, two: GatewayOnRedis) {
  const { names, takeCalls } = one.users;
  const namesOnBoth = async () => [await one.nameOf('1'), await two.nameOf('1')];
  const untilBothHit = () =>
    vi.waitUntil(async () => {
      takeCalls();
      await namesOnBoth();
      return takeCalls().length === 0;
    }, EVENTUALLY);

  const entity = { kind: 'entity', type: 'User', key: { id: '1' } };
  const type = { kind: 'type', subgraph: 'users', type: 'User' };
  for (const item of [entity, { ...entity, soft: true }, type, { kind: 'all' }]) {
    await untilBothHit();
    const name = JSON.stringify(item);
    names.set('1', name);
    const { status, body } = await two.purge([item]);
    expect([status, body.count > 0]).toEqual([202, true]);
    expect(await namesOnBoth()).toEqual([name, name]);
  }
  await untilBothHit();
  await one.query('mutation { renameUser(id: 1, name: "Cy") { name } }');
  expect(await namesOnBoth()).toEqual(['Cy', 'Cy']);
}

/** A job fails once, so that it also passes through the queue of retries. */
export async function expectJobsToRun({ handler, queue, outputOf }: GatewayOnRedis) {
  const replies = [{ status: 500 }, { body: 'done' }];
  handler.handle = () => replies.shift()!;
  const { data, errors } = await queue('x');
  expect(errors).toBeUndefined();
  expect(await outputOf(data.echo)).toBe('done');
}

/** One gateway sets a rate of two requests a minute, and then each serves one. */
export async function expectLimitsToBeShared(one: GatewayOnRedis, two: GatewayOnRedis) {
  const set = await one.setLimits({ rate_limit: { global: { max_reqs_per_min: 2 } } });
  expect(set.status).toBe(200);
  await expect.poll(() => JSON.stringify(two.logs), EVENTUALLY).toContain('of set_api_limits');
  const statuses = [];
  for (const gateway of [one, two, one, two]) {
    statuses.push((await gateway.query('{ __typename }')).status);
  }
  expect(statuses).toEqual([200, 200, 429, 429]);
}
