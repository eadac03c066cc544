import { once } from 'node:events';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { toConnectionSettings } from '../../gateway/config/sections/connection.js';
import { toEndpoint } from '../../gateway/connections/Endpoint.js';
import { HttpClient } from '../../gateway/connections/HttpClient.js';
import { type HttpRequest, TimedOut, TooLarge } from '../../gateway/connections/HttpRequest.js';
import { Gate } from '../support/Gate.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { listen } from './servers.js';

const H2C = { experimental_http2: 'http2only' } as const;

async function reach(server: net.Server, keys: Parameters<typeof toConnectionSettings>[0] = {}) {
  const { url, sockets } = await listen(server, 'http');
  const client = new HttpClient(toConnectionSettings(keys));
  stopAfterTest(() => client.close());
  const post = (changes: Partial<HttpRequest> = {}, to = url) => {
    const request = { headers: {}, body: 'ask', timeoutMs: 5000, maxReplyBytes: 1000, ...changes };
    return client.send(toEndpoint(to), request).then(({ body }) => body.toString());
  };
  return { url, sockets, client, post };
}

describe.each([
  ['HTTP/1.1', http.createServer, {}],
  ['HTTP/2', http2.createServer as unknown as typeof http.createServer, H2C],
])('over %s', (_, createServer, keys) => {
  /** The server drops the connection at each request whose number is listed. */
  async function dropping(...numbers: number[]) {
    const seen = { count: 0 };
    const reached = await reach(
      createServer((_, response) => {
        if (numbers.includes(++seen.count)) reached.sockets.forEach((socket) => socket.destroy());
        else response.end('ok');
      }),
      keys,
    );
    // undici takes a moment before it offers a connection again.
    const post = (changes?: Partial<HttpRequest>) => sleep(20).then(() => reached.post(changes));
    return { post, seen };
  }

  test('a repeatable post on a reused connection that is closed is sent once more', async () => {
    const { post, seen } = await dropping(2, 5, 6);
    const ask = () => post({ isRepeatable: true });

    expect(await ask()).toBe('ok');
    expect([await ask(), await ask()]).toEqual(['ok', 'ok']);
    await expect(ask()).rejects.toHaveProperty('code');
    expect(seen.count).toBe(6);
  });

  test('any other post, and one on a new connection, is not', async () => {
    const { post, seen } = await dropping(1, 3);

    await expect(post({ isRepeatable: true })).rejects.toHaveProperty('code');
    await post();
    await expect(post()).rejects.toHaveProperty('code');
    expect(seen.count).toBe(3);
  });

  test('a reply that is cut short is a failure', async () => {
    const { post, sockets } = await reach(
      createServer((_, response) => void response.write('half', () => sockets[0]!.destroy())),
      keys,
    );

    await expect(post({ isRepeatable: true })).rejects.toHaveProperty('code');
  });

  test('a reply is bounded in size, decompressed or not, and in time', async () => {
    const { post } = await reach(
      createServer(({ headers: { kind } }, response) => {
        if (kind === 'large') response.write('x'.repeat(2000));
        if (kind === 'packed')
          response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('x'.repeat(1e5)));
        if (kind === undefined) response.end('ok');
      }),
      keys,
    );

    await expect(post({ headers: { kind: 'large' } })).rejects.toThrow(TooLarge);
    await expect(post({ headers: { kind: 'packed' } })).rejects.toThrow(TooLarge);
    await expect(post({ headers: { kind: 'slow' }, timeoutMs: 50 })).rejects.toThrow(TimedOut);
    expect(await post()).toBe('ok');
  });

  test('a connection is closed after pool_idle_timeout', async () => {
    const server = createServer((_, response) => response.end('ok'));
    const { post, sockets } = await reach(server, { ...keys, pool_idle_timeout: 20 });

    await post();
    await vi.waitUntil(() => sockets[0]!.destroyed, 2500);
    expect(await post()).toBe('ok');
  });

  test('closing waits for a post under way', async () => {
    const server = createServer((_, response) => void setTimeout(() => response.end('ok'), 20));
    const { post, client } = await reach(server, keys);

    expect((await Promise.all([post(), client.close()]))[0]).toBe('ok');
  });
});

test('HTTP/2 carries posts at once on one connection, and a GOAWAY fails none of them', async () => {
  const gate = new Gate();
  let arrived = 0;
  const server = http2.createServer(async ({ stream }, response) => {
    if (++arrived === 10) {
      stream.session!.close();
      setTimeout(gate.release, 20);
    }
    await gate.pass();
    response.end('ok');
  });
  const { post, sockets } = await reach(server, H2C);

  expect(await Promise.all(Array.from({ length: 10 }, () => post()))).toEqual(Array(10).fill('ok'));
  expect(sockets).toHaveLength(1);
  expect([await post(), arrived, sockets.length]).toEqual(['ok', 11, 2]);
});

test('a Host header becomes the authority of HTTP/2', async () => {
  const server = http2.createServer(({ authority }, response) => response.end(authority));
  const { post } = await reach(server, H2C);

  expect(await post({ headers: { host: 'inner.test' } })).toBe('inner.test');
});

test('HTTP/2 is pinged, and a ping that goes unanswered ends the connection', async () => {
  const keys = { ...H2C, experimental_http2_keep_alive_interval: 5 };
  const server = http2.createServer((_, response) => response.end('ok'));
  const session = once(server, 'session');
  await (await reach(server, keys)).post();
  const [opened] = await session;
  await once(opened, 'ping');
  await once(opened, 'ping');

  const silent = net.createServer((socket) => socket.resume());
  const { post } = await reach(silent, { ...keys, experimental_http2_keep_alive_timeout: 20 });
  await expect(post()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
});

test('http2only fails on a server of HTTP/1.1', async () => {
  const { post } = await reach(http.createServer(), H2C);

  await expect(post()).rejects.toHaveProperty('code');
});

test.each([
  ['ipv4_only', true],
  ['ipv4_then_ipv6', true],
  ['ipv6_then_ipv4', true],
  ['ipv6_only', false],
] as const)('%s reaches a host that listens on IPv4: %s', async (strategy, isReached) => {
  const server = http.createServer((_, response) => response.end('ok'));
  const { url, post } = await reach(server, { dns_resolution_strategy: strategy });

  const answer = await post({}, url.replace('127.0.0.1', 'localhost')).catch(() => 'failed');
  expect(answer).toBe(isReached ? 'ok' : 'failed');
});

test.each([
  ['unix:///run/a.sock', '/run/a.sock', '/'],
  ['unix://run/A.sock?b=1&path=/api/v1', 'run/A.sock', '/api/v1'],
])('%s names a socket and a path', (url, socketPath, path) => {
  expect(toEndpoint(url)).toMatchObject({ socketPath, path });
});
