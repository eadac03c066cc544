import express from 'express';
import { describe, expect, test } from 'vitest';
import { TICK, TICKS } from '../subgraph/upstreams.js';
import { embedGateway } from '../support/embedGateway.js';
import { readResult } from '../support/gatewayClient.js';
import { type CallbackDetails, startCallbackSubgraph } from '../support/startCallbackSubgraph.js';
import { startGateway } from '../support/startGateway.js';
import { freePort, startHttpServer } from '../support/startHttpServer.js';
import { openStream } from '../support/streamClients.js';

const messageOf = ({ subscriptionId: id, verifier }: CallbackDetails, rest: object) =>
  JSON.stringify({ kind: 'subscription', id, verifier, ...rest });

/** A gateway whose callback endpoint has an address of its own, with one subscription open. */
async function start(rest = {}) {
  const ticks = await startCallbackSubgraph(TICKS);
  const listen = `127.0.0.1:${await freePort()}`;
  const callback = { public_url: `http://${listen}/callback`, listen };
  const config = { subscription: { mode: { callback } }, ...rest };
  const gateway = await startGateway({ subgraphs: [ticks], config });
  const stream = await openStream('sse', gateway.url, TICK.query);
  await expect.poll(() => ticks.countOpen('tick')).toBe(1);
  const details = ticks.starts[0]!;
  const post = async (body: RequestInit['body'], url = details.callbackUrl) =>
    readResult(await fetch(url, { method: 'POST', body, duplex: 'half' }));
  return { ticks, gateway, config, stream, details, post };
}

test('it answers as the protocol says, on its own address only', async () => {
  const { gateway, details, post } = await start();
  const check = messageOf(details, { action: 'check' });
  const { callbackUrl } = details;

  expect(await post(check)).toMatchObject({
    status: 204,
    headers: { 'subscription-protocol': 'callback/1.0' },
  });
  expect(await gateway.get(callbackUrl)).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  expect(await post('{')).toMatchObject({
    status: 400,
    errors: [{ message: expect.stringContaining('not JSON') }],
  });
  expect((await post(check, `${callbackUrl}0`)).status).toBe(400);
  expect((await post(check, new URL(new URL(callbackUrl).pathname, gateway.url).href)).status).toBe(
    404,
  );
});

test('an event may be as large as a response, but only for an open subscription', async () => {
  const limits = { http_max_request_bytes: 1000, max_subgraph_response_bytes: 5000 };
  const { stream, details, post } = await start({ limits });
  const event = (length: number, of = details) =>
    messageOf(of, { action: 'next', payload: { data: { tick: 'a'.repeat(length) } } });
  const unknown = { ...details, subscriptionId: 'unknown' };

  expect((await post(event(6000))).status).toBe(413);
  expect((await post(event(4000))).status).toBe(200);
  expect((await post(new Blob([event(3000)]).stream())).status).toBe(200);
  expect(
    (await post(event(4000, unknown), new URL('unknown', details.callbackUrl).href)).status,
  ).toBe(404);

  expect((await stream.next()).data.tick).toHaveLength(4000);
  expect((await stream.next()).data.tick).toHaveLength(3000);
});

test('a subscription goes on through a reload', async () => {
  const { ticks, gateway, config, stream } = await start();
  await gateway.reload({ config: { ...config, supergraph: { introspection: true } } });
  ticks.publish('tick', 1);
  expect(await stream.next()).toEqual({ data: { tick: 1 } });
  expect(ticks.starts).toHaveLength(1);
});

test('it is not served when subscriptions are off, and cannot take another endpoint’s path', async () => {
  const subgraphs = [await startCallbackSubgraph(TICKS)];
  const withPath = (path: string, enabled: boolean) => {
    const callback = { public_url: `http://127.0.0.1:1${path}`, path };
    return startGateway({ subgraphs, config: { subscription: { enabled, mode: { callback } } } });
  };
  expect((await (await withPath('/callback', false)).get('/callback/a')).status).toBe(404);
  await expect(withPath('/graphql', true)).rejects.toThrow('Two endpoints have the path /graphql');
});

describe('in an embedded gateway', () => {
  const configOf = (public_url: string) => ({
    subscription: { mode: { callback: { public_url } } },
  });

  async function expectEvents(
    url: string,
    ticks: Awaited<ReturnType<typeof startCallbackSubgraph>>,
  ) {
    const stream = await openStream('sse', url, TICK.query);
    await expect.poll(() => ticks.countOpen('tick')).toBe(1);
    ticks.publish('tick', 1);
    ticks.complete();
    expect([await stream.ended, stream.results]).toEqual([{}, [{ data: { tick: 1 } }]]);
  }

  test('it works under a path of Express, behind its body parser', async () => {
    const ticks = await startCallbackSubgraph(TICKS);
    const app = express().use(express.json());
    const { url } = await startHttpServer(app);
    const config = configOf(`${url}/api/callback`);
    app.use('/api', (await embedGateway({ subgraphs: [ticks], config })).gateway.handler);
    await expectEvents(`${url}/api/graphql`, ticks);
  });

  test('it works through gateway.fetch', async () => {
    const ticks = await startCallbackSubgraph({
      ...TICKS,
      fetcher: (url, init): Promise<Response> => gateway.fetch(new Request(url, init)),
    });
    const config = configOf('http://127.0.0.1:1/callback');
    const { gateway, url } = await embedGateway({ subgraphs: [ticks], config });
    await expectEvents(url, ticks);
  });
});
