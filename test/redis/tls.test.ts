import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { describe, expect, test, vi } from 'vitest';
import type { RedisSettings } from '../../gateway/config/Settings.js';
import { freePort, redisSettings } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { connect, EVENTUALLY, ownCluster, ownRedis, ownSentinel } from './fixtures.js';

/** A self-signed certificate, and the lines of redis.conf that serve it on a free port. */
async function certify(names: string) {
  const folder = tempFolder();
  const [certFile, keyFile] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${names} -addext subjectAltName=${names}`;
  execFileSync('openssl', [...request.split(' '), '-out', certFile, '-keyout', keyFile], {
    stdio: 'ignore',
  });
  const port = await freePort();
  return {
    port,
    cert: readFileSync(certFile, 'utf8'),
    key: readFileSync(keyFile, 'utf8'),
    config: [
      `tls-port ${port}`,
      `tls-cert-file "${certFile}"`,
      `tls-key-file "${keyFile}"`,
      `tls-ca-cert-file "${certFile}"`,
      'tls-auth-clients no',
    ],
  };
}

function atLocalhost(port: number, ca: string, more: Partial<RedisSettings>) {
  return redisSettings([], { nodes: [{ host: 'localhost', port }], tls: { ca }, ...more });
}

async function expectToWork(settings: RedisSettings) {
  const client = await connect(settings);
  expect(await client.call('set', 'k', 1)).toBe('OK');
  const onMessage = vi.fn();
  client.subscribe('news', { onMessage, onRefusal: expect.unreachable });
  await vi.waitUntil(async () => {
    await client.call('publish', 'news', '');
    return onMessage.mock.calls.length > 0;
  }, EVENTUALLY);
}

async function expectRefusal(settings: RedisSettings, reason: RegExp) {
  await expect((await connect(settings)).call('get', 'k')).rejects.toThrow(reason);
}

describe('a cluster whose slots name addresses', () => {
  test('connects if the certificate names the configured host, and only then', async () => {
    const { port, cert, config } = await certify('DNS:localhost');
    await ownCluster({ config: [...config, 'tls-cluster yes'] });
    const settings = atLocalhost(port, cert, { topology: 'cluster' });
    await expectToWork(settings);
    await expectRefusal({ ...settings, nodes: [{ host: '127.0.0.1', port }] }, /does not match/);
    await expectRefusal({ ...settings, tls: {} }, /self.signed/);
  });

  test('sends the configured host as the server name, also to a node known by address', async () => {
    const { cert, key } = await certify('DNS:localhost');
    const names: unknown[] = [];
    const server = createServer({ cert, key }, (socket) => {
      names.push(socket.servername);
      socket.destroy();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    stopAfterTest(() => server.close());
    const { port } = server.address() as AddressInfo;
    const nodes = ['localhost', '127.0.0.1'].map((host) => ({ host, port }));
    await connect(atLocalhost(port, cert, { topology: 'cluster', nodes }));
    await expect.poll(() => names.slice(0, 2), EVENTUALLY).toEqual(['localhost', 'localhost']);
  });
});

describe('sentinels that give the address of the primary', () => {
  async function start(primaryNames: string) {
    const [primary, sentinel] = [await certify(primaryNames), await certify('DNS:localhost')];
    await ownRedis({ config: primary.config });
    await ownSentinel(primary.port, sentinel.config);
    return atLocalhost(sentinel.port, primary.cert + sentinel.cert, {
      topology: 'sentinel',
      sentinel: { name: 'main' },
    });
  }

  test.each(['DNS:localhost', 'IP:127.0.0.1'])(
    'lead to a primary certified as %s',
    async (names) => {
      await expectToWork(await start(names));
    },
  );

  test('do not lead to a primary certified under another name', async () => {
    await expectRefusal(await start('DNS:other.test'), /does not match/);
  });
});
