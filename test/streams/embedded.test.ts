import express from 'express';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { embedGateway } from '../support/embedGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { ACCEPT, openSocket, openStream, TRANSPORTS } from '../support/streamClients.js';
import { LIVE_TITLE, POSTED, startFeed, streaming } from './feed.js';

async function embed(config = streaming()) {
  const feed = await startFeed();
  return { feed, ...(await embedGateway({ subgraphs: [feed], config })) };
}

/** Each mounts a gateway, and gives the server and its URL. */
const APPS = {
  Express: ({ handler }) => startHttpServer(express().use(express.json(), handler)),
  async Fastify({ handler }) {
    const fastify = Fastify({ forceCloseConnections: true }).all('/*', handler);
    stopAfterTest(() => fastify.close());
    return { server: fastify.server, url: await fastify.listen({ host: '127.0.0.1', port: 0 }) };
  },
};

test.each(Object.keys(APPS))(
  'in %s, each transport streams until the gateway closes',
  async (name) => {
    const { gateway, feed, logs } = await embed(streaming({ deduplication: { enabled: false } }));
    const { server, url } = await APPS[name](gateway);
    server.on('upgrade', gateway.upgrade);
    const streams = await Promise.all(TRANSPORTS.map((each) => openStream(each, url, POSTED)));
    await feed.untilOpen(3);
    feed.publish('posted', 'a');
    for (const { next } of streams) expect(await next()).toEqual({ data: { posted: 'a' } });

    await gateway.close();
    expect(logs.filter(({ detail }) => detail.message === 'Request')).toHaveLength(3);
    for (const { ended } of streams)
      expect((await ended).errors[0].message).toMatch(/shutting down/);
    await expect(openSocket(url)).rejects.toThrow(/503/);
  },
);

test("an app's time-out for silent sockets does not cut a stream", async () => {
  const { gateway, feed } = await embed();
  const { server, url } = await APPS.Express(gateway);
  const timeouts: (() => unknown)[] = [];
  server.setTimeout(20_000).on('request', ({ socket }) => timeouts.push(() => socket.timeout));
  await openStream('sse', url, POSTED);
  await feed.untilOpen();
  expect(timeouts.map((read) => read())).toEqual([0]);
});

test('middleware that compresses is asked to leave a stream alone', async () => {
  const { gateway } = await embed();
  const app = express().use(
    (_, response, next) => (Object.assign(response, { flush() {} }), next()),
  );
  const { url } = await startHttpServer(app.use(gateway.handler));
  const response = await fetch(post(url, LIVE_TITLE));
  expect(response.headers.get('cache-control')).toBe('no-store, no-transform');
  await response.body.cancel();
});

test('a WebSocket to a path that is not GraphQL gets a 404', async () => {
  const { url } = await embed();
  for (const path of ['/health', '/other'])
    await expect(openSocket(url + path)).rejects.toThrow(/404/);
});

function post(url: string, query: string, signal?: AbortSignal) {
  const headers = { 'content-type': 'application/json', accept: ACCEPT.sse };
  return new Request(url, { method: 'POST', headers, body: JSON.stringify({ query }), signal });
}

describe('through fetch', () => {
  const URL = 'http://app.invalid/';

  test('a stream is the body of the response, whose bytes are counted', async () => {
    const { gateway, feed, logs } = await embed();
    const response = await gateway.fetch(post(URL, POSTED));
    await feed.untilOpen();
    feed.publish('posted', 'é');
    feed.complete();
    const body = await response.text();
    expect(body).toBe(
      ':\n\nevent: next\ndata: {"data":{"posted":"é"}}\n\nevent: complete\ndata:\n\n',
    );
    const { detail } = logs.find(({ detail }) => detail.message === 'Request');
    expect(detail).toMatchObject({ status: 200, bytes_out: Buffer.byteLength(body) });
  });

  test.each(['cancels the body', 'aborts the request'])(
    'a stream stops when its client %s',
    async (how) => {
      const { gateway, feed } = await embed();
      const controller = new AbortController();
      const response = await gateway.fetch(post(URL, POSTED, controller.signal));
      await feed.untilOpen();
      if (how === 'cancels the body') await response.body.cancel();
      else {
        controller.abort(new Error('Gone'));
        await expect(response.text()).rejects.toThrow('Gone');
      }
      await expect.poll(() => feed.subscriptions).toEqual([]);
    },
  );

  test('a body that nobody reads is closed at the buffer limit', async () => {
    const { gateway, feed } = await embed(streaming({ max_buffer_size: '10KB' }));
    const response = await gateway.fetch(post(URL, POSTED));
    await feed.untilOpen();
    for (let sent = 0; sent < 5; sent++) feed.publish('posted', 'a'.repeat(6000));
    await feed.untilOpen(0);
    await expect(response.text()).rejects.toThrow(/max_buffer_size/);
  });
});
