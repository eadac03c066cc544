import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { StoreUnavailable } from '../../gateway/request/StoreUnavailable.js';
import { freePort, redisSettings, startCluster, untilReplicating } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import {
  entry,
  EVENTUALLY,
  fill,
  range,
  startInstance,
  startOwnRedis,
  untilCaching,
  valuesOf,
} from './fixtures.js';

const KEYS = range(300).map(String);

async function openCluster() {
  const cluster = await startCluster();
  stopAfterTest(() => cluster.stop());
  const instance = await startInstance({ redis: cluster.settings(), memoryMaxBytes: 0 });
  await fill(instance.store, ...KEYS.map((key) => entry(key, key, ['x'])));
  return { ...cluster, ...instance };
}

test('a cluster shares the entries among its primaries, and is never scanned', async () => {
  const { primaries, store } = await openCluster();
  for (const { client } of primaries) {
    expect((await client.keys('*:e:*')).length).toBeGreaterThan(75);
    await client.config('RESETSTAT');
  }
  expect(await valuesOf(store, ...KEYS)).toEqual(KEYS);
  expect(await store.purge([{ tag: 'x' }])).toBe(KEYS.length);
  expect((await valuesOf(store, ...KEYS)).filter(Boolean)).toEqual([]);
  for (const { client } of primaries) {
    expect(await client.info('commandstats')).not.toMatch(/cmdstat_(keys|scan):/);
  }
});

test('no purge is confirmed while the slot of the purge log is split between two nodes', async () => {
  const { primaries, store } = await openCluster();
  const states = await Promise.all(primaries.map(({ client }) => client.keys('*:state')));
  const holder = states.findIndex((keys) => keys.length > 0);
  const { client: target, port } = primaries[(holder + 1) % primaries.length]!;
  const source = primaries[holder]!.client;
  const [state] = states.flat() as [string];
  const slot = await source.cluster('KEYSLOT', state);
  const move = (keys: string[]) =>
    source.call('migrate', '127.0.0.1', port, '', 0, 10_000, 'keys', ...keys);
  const [sourceId, targetId] = [await source.cluster('MYID'), await target.cluster('MYID')];
  await target.cluster('SETSLOT', slot, 'IMPORTING', sourceId);
  await source.cluster('SETSLOT', slot, 'MIGRATING', targetId);
  await move([state]);
  await expect(store.purge([{ tag: 'x' }])).rejects.toThrow(StoreUnavailable);

  await move(await source.cluster('GETKEYSINSLOT', slot, 1000));
  for (const node of [target, source]) await node.cluster('SETSLOT', slot, 'NODE', targetId);
  await store.purge([{ tag: 'x' }]);
  await untilCaching(store);
  expect((await valuesOf(store, ...KEYS)).filter(Boolean)).toEqual([]);
});

test('a cluster that has lost a primary confirms no purge, and recovers with it', async () => {
  const { primaries, store, logs } = await openCluster();
  await primaries[2]!.kill();
  await expect(store.purge([{ tag: 'x' }])).rejects.toThrow(StoreUnavailable);
  await expect.poll(() => logs, EVENTUALLY).toEqual([expect.stringContaining('is unavailable')]);
  await primaries[2]!.restart();
  await untilCaching(store);
  await store.purge([{ tag: 'x' }]);
  expect((await valuesOf(store, ...KEYS)).filter(Boolean)).toEqual([]);
});

test('after a Sentinel failover, a purge that the replica missed still holds', async () => {
  const password = 'p@ss';
  const primary = await startOwnRedis({ password, config: ['repl-diskless-sync-delay 0'] });
  const replica = await startOwnRedis({
    password,
    config: [`replicaof 127.0.0.1 ${primary.port}`, `masterauth "${password}"`],
  });
  await untilReplicating(replica);
  const sentinel = await startOwnRedis({
    password: 'watch',
    args: ['--sentinel'],
    config: [
      `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
      `sentinel auth-pass main "${password}"`,
      'sentinel down-after-milliseconds main 2000',
      'sentinel failover-timeout main 3000',
    ],
  });
  const { store } = await startInstance({
    redis: redisSettings([sentinel.port], {
      topology: 'sentinel',
      password,
      sentinel: { name: 'main', password: 'watch' },
    }),
  });
  await fill(store, entry('k', 'old', ['x']));
  await expect.poll(() => replica.client.keys('*:e:*'), EVENTUALLY).toHaveLength(1);
  const known = () => sentinel.client.call('sentinel', 'replicas', 'main').then(String);
  await expect.poll(known, EVENTUALLY).toContain('master-link-status,ok');

  await replica.client.config('SET', 'masterauth', 'wrong');
  await primary.client.call('client', 'kill', 'type', 'replica');
  expect(await store.purge([{ tag: 'x' }])).toBe(1);
  await primary.kill();

  await untilCaching(store);
  expect(await replica.client.keys('*:e:*')).toHaveLength(2);
  expect(await valuesOf(store, 'k')).toEqual([undefined]);
});

test('TLS checks the server, and presents a client certificate', async () => {
  const folder = tempFolder();
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=redis';
  const names = ['-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync('openssl', [...request.split(' '), ...names, '-out', certFile, '-keyout', keyFile], {
    stdio: 'ignore',
  });
  const port = await freePort();
  await startOwnRedis({
    config: [
      `tls-port ${port}`,
      `tls-cert-file "${certFile}"`,
      `tls-key-file "${keyFile}"`,
      `tls-ca-cert-file "${certFile}"`,
    ],
  });
  const [cert, key] = [readFileSync(certFile, 'utf8'), readFileSync(keyFile, 'utf8')];

  const trusting = await startInstance({
    redis: redisSettings([port], { tls: { ca: cert, cert, key } }),
  });
  await untilCaching(trusting.store);
  expect(await trusting.store.purge([{}])).toBe(1);

  const wary = await startInstance({ redis: redisSettings([port], { tls: { cert, key } }) });
  expect(wary.logs).toEqual([expect.stringMatching(/unavailable \(self.signed certificate/)]);
});
