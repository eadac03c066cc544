import { expect, test, vi } from 'vitest';
import { freePort, redisSettings, RESTRICTIONS, startCluster } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { connect, EVENTUALLY, ownRedis, ownSentinel } from './fixtures.js';

test('a missing password is the reason that commands fail for', async () => {
  const redis = await ownRedis({ password: 'secret' });
  const client = await connect(redis.settings({ password: undefined }));
  expect([client.isReady, client.problem]).toEqual([false, expect.stringContaining('NOAUTH')]);
});

test('a replica that a sentinel names is not used, even where INFO is refused', async () => {
  const replica = await ownRedis({
    config: [...RESTRICTIONS['refuses INFO'], `replicaof 127.0.0.1 ${await freePort()}`],
  });
  const { port } = await ownSentinel(replica.port);
  const client = await connect(
    redisSettings([port], { topology: 'sentinel', sentinel: { name: 'main' } }),
  );
  await expect(client.call('get', 'k')).rejects.toThrow('is a replica');
  await replica.client.call('replicaof', 'no', 'one');
  await expect.poll(() => client.call('set', 'k', 1), EVENTUALLY).toBe('OK');
});

test('on a cluster that refuses INFO, a subscription moves on when its only seed dies', async () => {
  const cluster = await startCluster({ config: RESTRICTIONS['refuses INFO'] });
  stopAfterTest(cluster.stop);
  const [seed, other] = [cluster.primaries[0]!, cluster.primaries[1]!];
  const client = await connect(redisSettings([seed.port], { topology: 'cluster' }));
  const onMessage = vi.fn();
  const untilHeard = () =>
    vi.waitUntil(async () => {
      await other.client.publish('news', '');
      return onMessage.mock.calls.length > 0;
    }, EVENTUALLY);
  client.subscribe('news', { onMessage, onRefusal: expect.unreachable });
  await untilHeard();

  await seed.kill();
  for (const node of cluster.primaries.slice(1)) {
    await node.client.call('client', 'kill', 'type', 'pubsub');
  }
  onMessage.mockClear();
  await untilHeard();
});
