import { describe, expect, it } from 'vitest';
import { startRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { ADMIN_SECRET, AS_ADMIN, outcomeOf, startAccounts } from './startAccounts.js';

const DEPTH_2 = '{ me { friend { id } } }';
const DEPTH_3 = '{ me { friend { friend { id } } } }';
const TOO_DEEP = 'depth-limit-exceeded';
const REMOVE = { type: 'remove_api_limits', args: {} };
const PATIENTLY = { timeout: 30_000 };

function set(args: unknown) {
  return { type: 'set_api_limits', args };
}

async function start(cache?: object) {
  const config = {
    authentication: { admin_secret: ADMIN_SECRET },
    api_limits: { depth_limit: { global: 2 } },
  };
  const { gateway } = await startAccounts(config, cache);
  return {
    ...gateway,
    command: (body: unknown) => gateway.post('/v1/metadata', body, AS_ADMIN.headers),
    outcome: async (query = DEPTH_2) => outcomeOf(await gateway.query(query)),
  };
}

describe('/v1/metadata', () => {
  it("replaces the file's limits as a whole, and brings them back", async () => {
    const gateway = await start();
    const result = await gateway.command(set({ node_limit: { global: 3, per_role: {} } }));
    expect([result.status, result.body]).toEqual([200, { message: 'success' }]);
    expect(await gateway.outcome(DEPTH_3)).toBe('ok');
    expect((await gateway.command(REMOVE)).status).toBe(200);
    expect(await gateway.outcome(DEPTH_3)).toBe(TOO_DEEP);
  });

  it('applies to answers that are already cached', async () => {
    const gateway = await start();
    const query = '{ motto }';
    for (let i = 0; i < 3; i++) await gateway.outcome(query);
    await gateway.command(
      set({ rate_limit: { global: { max_reqs_per_min: 1, unique_params: null } } }),
    );
    expect([await gateway.outcome(query), await gateway.outcome(query)]).toEqual([
      'ok',
      'rate-limit-exceeded',
    ]);
  });

  it('outlasts a reload', async () => {
    const gateway = await start();
    await gateway.command(set({ depth_limit: { global: 1 } }));
    await gateway.reload();
    expect(await gateway.outcome()).toBe(TOO_DEEP);
  });

  it("is the admin's alone", async () => {
    const gateway = await start();
    const command = set({ disabled: true });
    const strangers: Record<string, string>[] = [
      {},
      { 'x-hasura-admin-secret': 'guess' },
      { 'x-hasura-role': 'admin' },
    ];
    for (const headers of strangers) {
      expect((await gateway.post('/v1/metadata', command, headers)).status).toBe(401);
    }
    expect((await gateway.get('/v1/metadata', AS_ADMIN.headers)).status).toBe(405);
    expect(await gateway.outcome(DEPTH_3)).toBe(TOO_DEEP);

    const withoutAdmin = (await startAccounts()).gateway;
    expect((await withoutAdmin.post('/v1/metadata', command, AS_ADMIN.headers)).status).toBe(404);
  });

  it.each([
    [{ type: 'drop_everything' }, 'type: expected "set_api_limits" or "remove_api_limits"'],
    [set(7), 'args: expected an object'],
    [set({ depth_limit: { global: -1 } }), 'depth_limit.global'],
    [set({ dept_limit: { global: 9 } }), 'dept_limit'],
    [set({ trusted_proxies: ['0.0.0.0/0'] }), 'trusted_proxies'],
  ])('names the fault in %j and changes nothing', async (command, fault) => {
    const gateway = await start();
    const { status, errors } = await gateway.command(command);
    expect([status, errors[0].message]).toEqual([400, expect.stringContaining(fault)]);
    expect(await gateway.outcome(DEPTH_3)).toBe(TOO_DEEP);
  });
});

describe('/v1/metadata with Redis', () => {
  const STRICT = set({ depth_limit: { global: 1 } });

  async function startWithRedis() {
    const redis = await startRedis();
    stopAfterTest(redis.stop);
    const timeouts = { invalidate_timeout: '10s', maintenance_timeout: '10s' };
    const instance = (more: object = {}) =>
      start({ redis: { urls: [redis.url], ...timeouts, ...more } });
    return { redis, instance };
  }

  it('changes every instance of the namespace, and those that start later', async () => {
    const { instance } = await startWithRedis();
    const [one, two, stranger] = [
      await instance(),
      await instance(),
      await instance({ namespace: 'other' }),
    ];
    await one.command(STRICT);
    await expect.poll(two.outcome, PATIENTLY).toBe(TOO_DEEP);
    await expect.poll((await instance()).outcome, PATIENTLY).toBe(TOO_DEEP);
    expect(await stranger.outcome()).toBe('ok');

    await two.command(REMOVE);
    await expect.poll(one.outcome, PATIENTLY).toBe('ok');
  });

  it('keeps the limits through an outage, and gives them back to a Redis that lost them', async () => {
    const { redis, instance } = await startWithRedis();
    const gateway = await instance();
    await gateway.command(STRICT);
    await redis.kill();
    expect((await gateway.command(REMOVE)).status).toBe(503);
    expect(await gateway.outcome()).toBe(TOO_DEEP);

    await redis.restart();
    await expect
      .poll(() => redis.client.hget('larder:access:limits:1', 'text'), PATIENTLY)
      .toBe(JSON.stringify(STRICT.args));
  });

  it('ignores stored limits that it cannot read', async () => {
    const { redis, instance } = await startWithRedis();
    await redis.client.hset('larder:access:limits:1', { revision: 1, text: '{"depth_limit":"x"}' });
    const gateway = await instance();
    await expect
      .poll(() => JSON.stringify(gateway.logs), PATIENTLY)
      .toContain('stored in Redis are ignored');
    expect(await gateway.outcome(DEPTH_3)).toBe(TOO_DEEP);
  });
});
