import { describe, expect, test } from 'vitest';
import { EVENTUALLY, expectJobsToRun, ownRedis, startOnRedis } from './fixtures.js';

async function startUnderAcl(namespace: string, keys: string) {
  const redis = await ownRedis({ config: [`user larder on >secret ${keys} &* +@all`] });
  const block = { urls: [redis.url], username: 'larder', password: 'secret', namespace };
  return { redis, start: () => startOnRedis(block) };
}

test.each([
  ['a:b', 'a:b:larder:'],
  ['{5%}', '%7B5%25%7D:larder:'],
])('the namespace %s needs no keys but %s*', async (namespace, prefix) => {
  const { start } = await startUnderAcl(namespace, `~${prefix}*`);
  const gateway = await start();
  await expectJobsToRun(gateway);
  const set = await gateway.setLimits({ rate_limit: { global: { max_reqs_per_min: 9 } } });
  expect(set.status).toBe(200);
  await gateway.query('{ users { name } }');
  expect((await gateway.purge([{ kind: 'all' }])).body).toEqual({ count: 1 });
  expect(gateway.warnings()).toEqual(['The handler of "echo" failed.']);
});

describe('jobs in a namespace that release 0.1 spelt differently', () => {
  const [OWN, RELEASED] = ['a:b:larder:jobs:{echo}:', 'a%3Ab:larder:jobs:{echo}:'];

  async function runJob(start: () => ReturnType<typeof startOnRedis>) {
    const { queue, outputOf } = await start();
    const id = (await queue('x')).data.echo;
    expect(await outputOf(id)).toBe('x');
    return { id, queue, outputOf };
  }

  test('use the common prefix on a new Redis', async () => {
    const { redis, start } = await startUnderAcl('a:b', '~*');
    const { id } = await runJob(start);
    expect((await redis.client.keys('*jobs*')).sort()).toEqual([
      `${OWN}status:${id}`,
      `${OWN}stream`,
    ]);
  });

  test('stay where that release looks for them until its stream is deleted', async () => {
    const { redis, start } = await startUnderAcl('a:b', '~*');
    await redis.client.call('xgroup', 'create', `${RELEASED}stream`, 'gateways', 0, 'mkstream');
    const { id, queue, outputOf } = await runJob(start);
    expect(await redis.client.keys('*:status:*')).toEqual([`${RELEASED}status:${id}`]);

    await redis.client.del(`${RELEASED}stream`);
    const next = (await queue('y')).data.echo;
    expect([await outputOf(id), await outputOf(next)]).toEqual(['x', 'y']);
    expect(await redis.client.exists(`${OWN}status:${next}`)).toBe(1);
  });

  test('still run under an ACL that was written for that spelling', async () => {
    const { start } = await startUnderAcl('a:b', '~a%3Ab:larder:*');
    await runJob(start);
  });

  test('run again as soon as an ACL that refused both spellings is mended', async () => {
    const { redis, start } = await startUnderAcl('a:b', '~other:*');
    const gateway = await start();
    expect((await gateway.queue('x')).errors[0].extensions.internal.error).toContain('NOPERM');
    await redis.client.call('acl', 'setuser', 'larder', '~a:b:larder:*');
    await expect.poll(async () => (await gateway.queue('x')).errors, EVENTUALLY).toBeUndefined();
  });
});

test('limits in a namespace that release 0.1 spelt differently cross both ways', async () => {
  const { redis, start } = await startUnderAcl('{x}', '~*');
  const key = '{x}:larder:access:limits:1';
  await redis.client.hset(key, { revision: 1, text: '{"node_limit":{"global":1}}' });
  const gateway = await start();
  const { errors } = await gateway.query('{ users { id } user(id: 1) { id } }');
  expect(errors[0].extensions.code).toBe('node-limit-exceeded');
  await gateway.setLimits({ node_limit: { global: 2 } });
  expect(await redis.client.hget(key, 'text')).toBe('{"node_limit":{"global":2}}');
});
