import { createHook } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { describe, expect, it } from 'vitest';
import { startIssuer } from '../access/startIssuer.js';
import { ADMIN, startUsers } from '../actions/startActions.js';
import { startHandler } from '../actions/startHandler.js';
import { EVENTUALLY, startOwnRedis } from '../store/fixtures.js';
import { Gate } from '../support/Gate.js';
import type { TestRedis } from '../support/redis.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { startGateway, type TestGateway } from '../support/startGateway.js';
import { tempFolder } from '../support/tempFolder.js';

const USER = '{ user(id: 1) { name } }';
const JOB = 'mutation { notify }';
const RATE_LIMIT = { rate_limit: { global: { max_reqs_per_min: 1000 } } };

function redisBlock({ url }: TestRedis, more: object = {}) {
  const timeouts = ['fetch', 'insert', 'invalidate', 'maintenance'].map((name) => [
    `${name}_timeout`,
    '10s',
  ]);
  return { urls: [url], ...Object.fromEntries(timeouts), ...more };
}

/** A gateway that uses everything a runtime owns, and a way to write its next configuration. */
async function startEverything(redis?: object) {
  const [users, issuer] = await Promise.all([startUsers(), startIssuer()]);
  const handler = await startHandler(() => ({ body: true }));
  const webhook = await startHttpServer((_, response) => void response.end('{}'));
  const folder = tempFolder({ 'actions.graphql': 'type Mutation { notify: Boolean }' });
  const configWith = ({ cache = {}, handlerUrl = handler.url, ...more }: Changes = {}) => ({
    response_cache: { enabled: true, subgraph: { all: { redis: more.redis ?? redis } }, ...cache },
    authentication: {
      ...issuer.authentication(),
      admin_secret: ADMIN.headers['x-hasura-admin-secret'],
      webhook: { url: webhook.url, timeout: '30s' },
    },
    api_limits: RATE_LIMIT,
    actions: {
      sdl: `${folder}/actions.graphql`,
      handlers: { notify: { url: handlerUrl, kind: 'asynchronous' } },
      async: { retry_delay: '1m' },
    },
    ...more.top,
  });
  const gateway = await startGateway({ subgraphs: [users], config: configWith() });
  /** Fails last of all, when the new configuration is open and only its port is missing. */
  const reloadInVain = (changes: Changes) => {
    const top = { health_check: { listen: new URL(webhook.url).host } };
    return expect(gateway.reload({ config: configWith({ ...changes, top }) })).rejects.toThrow(
      /in use/,
    );
  };
  return { gateway, users, issuer, handler, configWith, reloadInVain };
}

interface Changes {
  cache?: object;
  redis?: object;
  handlerUrl?: string;
  top?: object;
}

async function connectionIds({ client }: TestRedis): Promise<string[]> {
  const list = String(await client.call('client', 'list'));
  return [...list.matchAll(/^id=(\d+) .* name=larder /gm)].map(([, id]) => id!);
}

function limitDepth(gateway: TestGateway, global: number) {
  const command = { type: 'set_api_limits', args: { depth_limit: { global } } };
  return gateway.post('/v1/metadata', command, ADMIN.headers);
}

describe('Redis', () => {
  it('has one connection for the store, limits and jobs, which a reload keeps', async () => {
    const redis = await startOwnRedis();
    const { gateway, handler } = await startEverything(redisBlock(redis));
    const ids = await connectionIds(redis);
    // The second is the store's subscription to purges.
    expect(ids).toHaveLength(2);

    await gateway.reload();
    await gateway.query(JOB);
    await expect.poll(() => handler.calls, EVENTUALLY).toHaveLength(1);
    expect(await connectionIds(redis)).toEqual(ids);
  });

  it('stays connected for limits and jobs when a reload turns the cache off', async () => {
    const redis = await startOwnRedis();
    const { gateway, handler, configWith } = await startEverything(redisBlock(redis));
    await gateway.reload({ config: configWith({ cache: { enabled: false } }) });
    await expect.poll(() => connectionIds(redis), EVENTUALLY).toHaveLength(1);
    await gateway.query(JOB);
    await expect.poll(() => handler.calls, EVENTUALLY).toHaveLength(1);
  });

  it('is not contacted for a cache that is off', async () => {
    const redis = await startOwnRedis();
    const gateway = await startGateway({
      subgraphs: [await startUsers()],
      config: { response_cache: { subgraph: { all: { redis: redisBlock(redis) } } } },
    });
    await gateway.query(USER);
    expect(await connectionIds(redis)).toEqual([]);
  });

  it.each([
    ['a:b', 'a:b'],
    ['{x}', '%7Bx%7D'],
  ])('holds keys with one prefix in the namespace %s', async (namespace, prefix) => {
    const redis = await startOwnRedis();
    const { gateway } = await startEverything(redisBlock(redis, { namespace }));
    const id = (await gateway.query(JOB)).data.notify;
    await limitDepth(gateway, 5);
    expect(await redis.client.keys('*')).toEqual(
      expect.arrayContaining([
        `${prefix}:larder:v2:{log}:leases`,
        `${prefix}:larder:access:limits:1`,
        expect.stringContaining(`${prefix}:larder:access:rate:1:`),
        `${prefix}:larder:jobs:{notify}:stream`,
        `${prefix}:larder:jobs:{notify}:status:${id}`,
      ]),
    );
  });
});

describe('a reload that fails', () => {
  it('evicts nothing for its smaller memory limit', async () => {
    const { gateway, users, reloadInVain } = await startEverything();
    await gateway.query(USER, ADMIN);
    await reloadInVain({ cache: { memory: { max_size: 0 } } });
    await gateway.query(USER, ADMIN);
    expect(users.calls).toHaveLength(1);
  });

  it('brings no limits back from the Redis that it named, and disconnects from it', async () => {
    const [own, other] = await Promise.all([startOwnRedis(), startOwnRedis()]);
    const text = JSON.stringify({ depth_limit: { global: 0 } });
    await other.client.hset('larder:access:limits:1', { revision: 1, text });
    const { gateway, reloadInVain } = await startEverything(redisBlock(own));
    const ids = await connectionIds(own);

    await reloadInVain({ redis: redisBlock(other) });
    await expect.poll(() => connectionIds(other), EVENTUALLY).toEqual([]);
    expect((await gateway.query(USER)).data).toEqual({ user: { name: 'Ada' } });
    expect(await connectionIds(own)).toEqual(ids);
  });

  it('delivers no job to its handlers', async () => {
    const { gateway, handler, configWith, reloadInVain } = await startEverything();
    const rejected = await startHandler(() => ({ body: true }));
    const gate = new Gate();
    handler.handle = () => gate.pass().then(() => ({ body: true }));
    const { actions } = configWith();
    await gateway.reload({
      config: configWith({ top: { actions: { ...actions, async: { concurrency: 1 } } } }),
    });
    await gateway.query(JOB);
    await gate.reached;
    await gateway.query(JOB);

    await reloadInVain({ handlerUrl: rejected.url });
    gate.release();
    await expect.poll(() => handler.calls, EVENTUALLY).toHaveLength(2);
    expect(rejected.calls).toEqual([]);
  });
});

it.each(['memory', 'Redis', 'a Redis that is down'])(
  'closing leaves no socket or timer, with %s',
  async (store) => {
    const redis = store === 'memory' ? undefined : await startOwnRedis();
    const timers = new Map<{ _destroyed?: boolean }, string>();
    const hook = createHook({
      init(_id, type, _trigger, resource) {
        const stack = type === 'Timeout' ? String(new Error().stack) : '';
        // undici has one timer for the whole process.
        if (/\/(gateway|ioredis)\//.test(stack) && !stack.includes('undici')) {
          timers.set(resource, stack);
        }
      },
    }).enable();
    stopAfterTest(() => void hook.disable());
    const sockets = new Set<Socket>();
    const onConnected = (message: unknown) => sockets.add((message as { socket: Socket }).socket);
    subscribe('undici:client:connected', onConnected);
    stopAfterTest(() => void unsubscribe('undici:client:connected', onConnected));

    const { gateway, handler, issuer } = await startEverything(redis && redisBlock(redis));
    handler.handle = () => ({ status: 500 });
    await gateway.query(USER, await issuer.as({ sub: '1' }));
    await gateway.query(JOB);
    await expect.poll(() => handler.calls, EVENTUALLY).toHaveLength(1);
    await gateway.reload();
    if (store === 'a Redis that is down') await redis?.kill();
    await gateway.query(USER);
    await gateway.stop();

    const running = () => [...timers].flatMap(([timer, stack]) => (timer._destroyed ? [] : stack));
    // Shorter than any keep-alive or time-out, so that nothing passes by merely running out.
    const soon = { timeout: 900 };
    await expect.poll(running, soon).toEqual([]);
    await expect
      .poll(() => [...sockets].filter(({ destroyed }) => !destroyed).length, soon)
      .toBe(0);
    if (store === 'Redis') await expect.poll(() => connectionIds(redis!), EVENTUALLY).toEqual([]);
  },
);
