import { afterEach, describe, expect, it, vi } from 'vitest';
import type { QueryOptions } from '../support/gatewayClient.js';
import { startRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import {
  ADMIN_SECRET,
  AS_ADMIN,
  outcomeOf,
  refusal,
  session,
  startAccounts,
} from './startAccounts.js';
import { startIssuer } from './startIssuer.js';

type Gateway = Awaited<ReturnType<typeof startAccounts>>['gateway'];

const MOTTO = '{ motto }';

function perMinute(max: number, more: object = {}) {
  return {
    api_limits: { rate_limit: { global: { max_reqs_per_min: max, unique_params: 'IP' } }, ...more },
  };
}

async function statuses(gateway: Gateway, count: number, options?: QueryOptions) {
  const all = [];
  for (let i = 0; i < count; i++) all.push((await gateway.query(MOTTO, options)).status);
  return all;
}

afterEach(() => void vi.useRealTimers());

describe('a rate limit', () => {
  it('counts cached answers, over a sliding minute, and says when to come back', async () => {
    const { gateway } = await startAccounts(perMinute(5));
    vi.useFakeTimers({ toFake: ['performance'] });
    expect(await statuses(gateway, 2)).toEqual([200, 200]);
    vi.advanceTimersByTime(40_000);
    expect(await statuses(gateway, 3)).toEqual([200, 200, 200]);
    expect(await gateway.query(MOTTO)).toMatchObject({
      status: 429,
      headers: { 'retry-after': '20', 'cache-control': 'no-store' },
      body: refusal('rate-limit-exceeded', 'The rate limit is exceeded. Try again in 20s.'),
    });
    vi.advanceTimersByTime(20_000);
    expect(await statuses(gateway, 3)).toEqual([200, 200, 429]);
  });

  it('counts each role and unique parameter apart, and never the admin', async () => {
    const issuer = await startIssuer();
    const rate_limit = {
      global: { max_reqs_per_min: 1 },
      per_role: { user: { max_reqs_per_min: 2, unique_params: ['X-Hasura-User-Id'] } },
    };
    const { gateway } = await startAccounts({
      authentication: { ...issuer.authentication(), admin_secret: ADMIN_SECRET },
      api_limits: { rate_limit },
    });
    const as = async (id: string, role: string, count: number) =>
      statuses(gateway, count, await issuer.as(session(id, role)));
    expect(await as('ada', 'user', 3)).toEqual([200, 200, 429]);
    expect(await as('bob', 'user', 3)).toEqual([200, 200, 429]);
    expect([await as('cy', 'admin', 1), await as('di', 'admin', 1)]).toEqual([[200], [429]]);
    expect(await statuses(gateway, 2)).toEqual([200, 429]);
    expect(await statuses(gateway, 3, AS_ADMIN)).toEqual([200, 200, 200]);
  });

  it('is not reset by a reload', async () => {
    const { gateway } = await startAccounts(perMinute(2));
    await statuses(gateway, 1);
    await gateway.reload();
    expect(await statuses(gateway, 2)).toEqual([200, 429]);
  });

  it('counts every operation of a batch', async () => {
    const batching = { enabled: true, mode: 'batch_http_link' };
    const { gateway } = await startAccounts({ ...perMinute(2), batching });
    const { body } = await gateway.post(gateway.url, Array(3).fill({ query: MOTTO }));
    expect(body.map(outcomeOf)).toEqual(['ok', 'ok', 'rate-limit-exceeded']);
  });

  async function forwardedFor(proxies: object, chains: string[]) {
    const { gateway } = await startAccounts(perMinute(1, proxies));
    const all = [];
    for (const chain of chains)
      all.push(...(await statuses(gateway, 1, { headers: { 'x-forwarded-for': chain } })));
    return all;
  }

  it('ignores X-Forwarded-For from anyone but a trusted proxy', async () => {
    const chains = ['192.0.2.1', '192.0.2.2'];
    expect(await forwardedFor({}, chains)).toEqual([200, 429]);
    expect(await forwardedFor({ trusted_proxies: ['10.0.0.0/8'] }, chains)).toEqual([200, 429]);
    expect(await forwardedFor({ trusted_proxies: ['127.0.0.1'] }, chains)).toEqual([200, 200]);
  });

  it('reads X-Forwarded-For from the right, as far as proxies wrote it', async () => {
    const chains = [
      '192.0.2.1',
      'forged, 192.0.2.9, 192.0.2.1, 10.0.0.5',
      '192.0.2.1:4711',
      '[2001:db8::1]:80',
    ];
    const proxies = { trusted_proxies: ['127.0.0.0/8', '10.0.0.0/8'] };
    expect(await forwardedFor(proxies, chains)).toEqual([200, 429, 429, 200]);
  });
});

describe('a rate limit with Redis', () => {
  async function start(max: number, options: object = { fetch_timeout: '10s' }) {
    const redis = await startRedis();
    stopAfterTest(redis.stop);
    const instance = async (more: object = {}) =>
      (await startAccounts(perMinute(max), { redis: { urls: [redis.url], ...options, ...more } }))
        .gateway;
    return { redis, instance };
  }

  it('is shared exactly by the instances of one namespace', async () => {
    const { instance } = await start(7);
    const gateways = [await instance(), await instance()];
    const results = await Promise.all(
      Array.from({ length: 20 }, (_, i) => gateways[i % 2]!.query(MOTTO)),
    );
    expect(results.filter(({ status }) => status === 200)).toHaveLength(7);
    for (const { headers } of results.filter(({ status }) => status !== 200)) {
      expect(Number(headers['retry-after'])).toBeGreaterThan(0);
      expect(Number(headers['retry-after'])).toBeLessThanOrEqual(60);
    }
    expect(await statuses(await instance({ namespace: 'other' }), 1)).toEqual([200]);
  });

  it('forgets requests a minute after they were made, and stores no address', async () => {
    const { redis, instance } = await start(3);
    await statuses(await instance(), 1);
    const [key] = await redis.client.keys('*rate*');
    expect(key).toMatch(/^larder:access:rate:1:[\w-]{43}$/);
    expect(await redis.client.pttl(key!)).toBeGreaterThan(0);

    // Two requests just over a minute ago, and one half a minute ago.
    await redis.client.del(key!);
    await redis.client.rpush(key!, `${Date.now() - 60_001} 0 2`, `${Date.now() - 30_000} 2 3`);
    expect(await statuses(await instance(), 3)).toEqual([200, 200, 429]);
  });

  it.each(['kill', 'pause'] as const)(
    'goes on counting alone after a %s of Redis',
    async (fault) => {
      const { redis, instance } = await start(3, {});
      const gateway = await instance();
      expect(await statuses(gateway, 1)).toEqual([200]);
      await redis[fault]();
      expect(await statuses(gateway, 3)).toEqual([200, 200, 429]);
      await expect
        .poll(() => JSON.stringify(gateway.logs), { timeout: 30_000 })
        .toContain('counts rates alone');
    },
  );

  it('is shared again once Redis is back', async () => {
    const { redis, instance } = await start(100_000);
    const gateway = await instance();
    await redis.restart();
    const counted = async () => (await gateway.query(MOTTO), redis.client.keys('*rate*'));
    await expect.poll(counted, { timeout: 30_000 }).toHaveLength(1);
  });
});
