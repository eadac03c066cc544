import { once } from 'node:events';
import { connect as dial, createServer, type AddressInfo } from 'node:net';
import { expect, test } from 'vitest';
import { redisSettings, WITHOUT_DATABASES } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { connect, EVENTUALLY, ownRedis, startOnRedis } from './fixtures.js';

test('a database is selected again after each reconnection, and its keys keep their names', async () => {
  const redis = await ownRedis();
  const client = await connect(redis.settings({ database: 1 }));
  await client.call('set', 'before', 1);
  await redis.client.call('client', 'kill', 'type', 'normal');
  await expect.poll(() => client.call('set', 'after', 1), EVENTUALLY).toBe('OK');
  expect(await redis.client.keys('*')).toEqual([]);
  await redis.client.select(1);
  expect((await redis.client.keys('*')).sort()).toEqual(['after', 'before']);
});

test.each(Object.entries(WITHOUT_DATABASES))(
  'on a server that %s, neither the cache, limits nor jobs use database 0 for /1',
  async (problem, config) => {
    const redis = await ownRedis({ config });
    const gateway = await startOnRedis({ urls: [`${redis.url}/1`] });
    expect((await gateway.query('{ users { name } }')).errors).toBeUndefined();
    expect((await gateway.purge([{ kind: 'all' }])).status).toBe(503);
    expect((await gateway.setLimits({})).status).toBe(503);
    expect((await gateway.queue('x')).errors[0].extensions).toMatchObject({
      code: 'ACTION_QUEUE_UNAVAILABLE',
      internal: { error: expect.stringContaining(problem) },
    });
    expect(gateway.warnings()).toContainEqual(
      expect.stringContaining(`database 1 cannot be used, because the server ${problem}`),
    );
    expect(await redis.client.keys('*')).toEqual([]);
    expect(await redis.client.info('commandstats')).not.toMatch(/cmdstat_(eval|m?get|exists)/);
  },
);

test.each([
  ['has too few databases', ['databases 1'], 'refuses SELECT with "ERR DB index is out of range"'],
  ['forbids SELECT to the user', ['user default on nopass ~* +@all -select'], 'NOPERM'],
  [
    'ignores SELECT and has no CLIENT',
    [...WITHOUT_DATABASES['ignores SELECT'], 'rename-command CLIENT ""'],
    'ignores SELECT',
  ],
])('a server that %s is used only for database 0', async (_, config, problem) => {
  const redis = await ownRedis({ config });
  const client = await connect(redis.settings({ database: 1 }));
  await expect(client.call('get', 'k')).rejects.toThrow(problem);
  expect(await (await connect(redis.settings())).call('get', 'k')).toBeNull();
});

test('a server that checks the number and then ignores it is refused', async () => {
  const redis = await ownRedis();
  const proxy = createServer((socket) => {
    const server = dial(redis.port, '127.0.0.1').on('error', () => socket.destroy());
    server.pipe(socket).on('error', () => undefined);
    socket.on('close', () => server.destroy());
    socket.on('data', (data) => {
      server.write(String(data).replace('select\r\n$1\r\n1', 'select\r\n$1\r\n0'));
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  stopAfterTest(() => proxy.close());
  const { port } = proxy.address() as AddressInfo;
  const client = await connect(redisSettings([port], { database: 1 }));
  await expect(client.call('get', 'k')).rejects.toThrow('ignores SELECT');
});

test('no command gets through while a reconnection is refused its database', async () => {
  const redis = await ownRedis();
  const client = await connect(redis.settings({ database: 1 }));
  const write = () => client.call('set', 'k', 1).catch((error: Error) => error.message);
  let isWriting = true;
  stopAfterTest(() => (isWriting = false));
  const keepWriting = () => void (isWriting && (void write(), setImmediate(keepWriting)));
  keepWriting();

  await redis.client.call('acl', 'setuser', 'default', '-select');
  await redis.client.call('client', 'kill', 'type', 'normal');
  await expect.poll(write, EVENTUALLY).toContain('refuses SELECT');
  await redis.client.call('acl', 'setuser', 'default', '+select');
  await expect.poll(write, EVENTUALLY).toBe('OK');
  expect(await redis.client.keys('*')).toEqual([]);
});

test('required_to_start fails start-up with the reason', async () => {
  const redis = await ownRedis({ config: WITHOUT_DATABASES['ignores SELECT'] });
  const block = { urls: [`${redis.url}/1`], required_to_start: true };
  await expect(startOnRedis(block)).rejects.toThrow('ignores SELECT');
  await expect(startOnRedis({ urls: [redis.url] }, { jobs: { redis: block } })).rejects.toThrow(
    /for jobs .*ignores SELECT/,
  );
});
