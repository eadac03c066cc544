// The binary, between real clients and a subgraph of each mode.
import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { startScriptedServer } from '../subgraph/upstreams.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { type CallbackDetails, startCallbackSubgraph } from '../support/startCallbackSubgraph.js';
import { freePort } from '../support/startHttpServer.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { openStream, TRANSPORTS } from '../support/streamClients.js';

const graph = (name: string) => ({
  name,
  sdl: `type Query { ${name}: Int } type Subscription { ${name}(topic: Int): Int }`,
});

/** Each request has a connection of its own, which the workers take in turn. */
const fetchApart: typeof fetch = (url, init) =>
  fetch(url, { ...init, headers: { ...(init?.headers as object), connection: 'close' } });

async function callBack(details: CallbackDetails, rest: object): Promise<number> {
  const { callbackUrl, subscriptionId: id, verifier } = details;
  const body = JSON.stringify({ kind: 'subscription', id, verifier, ...rest });
  const response = await fetchApart(callbackUrl, { method: 'POST', body });
  await response.arrayBuffer();
  return response.status;
}

async function callbackMode() {
  const listen = `127.0.0.1:${await freePort()}`;
  return { public_url: `http://${listen}/callback`, listen };
}

describe('one process', () => {
  let larder: Awaited<ReturnType<typeof spawnLarder>>;
  let modern: Awaited<ReturnType<typeof startSubscriptionSubgraph>>;
  let posted: Awaited<ReturnType<typeof startCallbackSubgraph>>;

  beforeAll(async () => {
    modern = await startSubscriptionSubgraph(graph('modern'));
    posted = await startCallbackSubgraph(graph('posted'));
    const legacy = await startScriptedServer({
      start(send) {
        send({ type: 'ka' });
        send({ type: 'data', id: '1', payload: { data: { legacy: 1 } } });
        send({ type: 'complete', id: '1' });
      },
    });
    const subgraphs = { modern: { path: '/ws' }, legacy: { protocol: 'graphql_transport_ws' } };
    larder = await spawnLarder({
      subgraphs: [modern, posted, { ...graph('legacy'), url: legacy.url }],
      config: {
        headers: { all: { request: [{ propagate: { matching: '.*' } }] } },
        subscription: {
          mode: { passthrough: { subgraphs }, callback: await callbackMode() },
          max_reconnect_attempts: 1,
          reconnect_delay: '10ms',
        },
      },
    });
  });

  describe.each(TRANSPORTS)('a client of %s', (transport) => {
    const open = (field: string, headers?: Record<string, string>) =>
      openStream(transport, larder.url, `subscription { ${field} }`, { headers });

    test('gets the events of graphql-ws, across a break, and its leaving ends them', async () => {
      const stream = await open('modern', { authorization: 'Bearer a' });
      await modern.untilOpen(1);
      const first = modern.subscriptions[0]!;
      modern.publish('modern', 1);
      expect(await stream.next()).toEqual({ data: { modern: 1 } });

      modern.drop();
      await expect.poll(() => modern.subscriptions.some((each) => each !== first)).toBe(true);
      modern.publish('modern', 2);

      expect(await stream.next()).toEqual({ data: { modern: 2 } });
      expect(modern.subscriptions.at(-1)).toMatchObject({
        url: '/ws',
        initPayload: { connectionParams: { token: 'Bearer a' } },
      });
      stream.close();
      await modern.untilOpen(0);
    });

    test('gets those of the legacy protocol', async () => {
      const stream = await open('legacy');
      expect([await stream.ended, stream.results]).toEqual([{}, [{ data: { legacy: 1 } }]]);
    });

    test('gets those of Apollo Server’s callbacks, and its failure redacted', async () => {
      const stream = await open('posted');
      await expect.poll(() => posted.countOpen('posted')).toBe(1);
      posted.publish('posted', 1);
      posted.fail(new Error('A secret'));

      const { errors } = await stream.ended;

      expect(stream.results).toEqual([{ data: { posted: 1 } }]);
      expect(errors).toHaveLength(1);
      expect(JSON.stringify(errors)).not.toContain('secret');
    });
  });

  test('two WebSocket clients share one subscription, though every header is forwarded', async () => {
    const before = modern.connections.length;
    const open = () => openStream('websocket', larder.url, 'subscription { modern }');
    const streams = [await open(), await open()];
    // A client that joins late gets only later events, so they are published until both have one.
    await expect
      .poll(() => (modern.publish('modern', 1), streams.every(({ results }) => results.length > 0)))
      .toBe(true);
    expect(modern.connections).toHaveLength(before + 1);
    for (const stream of streams) stream.close();
    await modern.untilOpen(0);
  });

  test('a malformed frame and a wrong verifier harm no other stream', async () => {
    const open = (field: string) => openStream('sse', larder.url, `subscription { ${field} }`);
    const [spoilt, spared, called] = [
      await open('modern(topic: 1)'),
      await open('modern(topic: 2)'),
      await open('posted'),
    ];
    await modern.untilOpen(2);
    await expect.poll(() => posted.countOpen('posted')).toBe(1);

    modern.subscriptions.find(({ args }) => args.topic === 1)!.socket.send('{');
    expect(await callBack(posted.starts.at(-1)!, { action: 'complete', verifier: 'a' })).toBe(401);

    expect((await spoilt.ended).errors).toMatchObject([
      { extensions: { code: 'WEBSOCKET_MESSAGE_ERROR' } },
    ]);
    modern.publish('modern', 1);
    posted.publish('posted', 2);
    expect(await spared.next()).toEqual({ data: { modern: 1 } });
    expect(await called.next()).toEqual({ data: { posted: 2 } });

    // Apollo Server stops at the first 404.
    called.close();
    await expect.poll(() => (posted.publish('posted', 3), posted.countOpen('posted'))).toBe(0);
    spared.close();
    await modern.untilOpen(0);
  });

  test('a subgraph that stays down gives a clear error, which names no address', async () => {
    const stream = await openStream('multipart', larder.url, 'subscription { modern }');
    await modern.untilOpen(1);
    await modern.stop();

    const { errors } = await stream.ended;

    expect(errors!.map(({ extensions }) => extensions.code)).toEqual([
      'WEBSOCKET_MESSAGE_ERROR',
      'SUBREQUEST_WEBSOCKET_ERROR',
    ]);
    expect(JSON.stringify(errors)).not.toContain('127.0.0.1');
    await modern.restart();
  });

  test('open subscriptions do not hold up a shutdown', async () => {
    await openStream('sse', larder.url, 'subscription { modern }');
    await openStream('sse', larder.url, 'subscription { posted }');
    await modern.untilOpen(1);
    await expect.poll(() => posted.countOpen('posted')).toBe(1);

    expect(await larder.stop()).toBe(0);
    await modern.untilOpen(0);
  });
});

test('with --workers, a callback reaches the worker that owns it', async () => {
  const posted = await startCallbackSubgraph({ ...graph('posted'), fetcher: fetchApart });
  const larder = await spawnLarder({
    subgraphs: [posted],
    config: {
      subscription: { mode: { callback: await callbackMode() }, deduplication: { enabled: false } },
      limits: { http_max_request_bytes: 1000 },
    },
    args: ['--workers', '2'],
  });
  const ownerOf = ({ subscriptionId }: CallbackDetails) => subscriptionId.split('_')[0];
  const streams = [];
  while (new Set(posted.starts.map(ownerOf)).size < 2) {
    streams.push(await openStream('sse', larder.url, 'subscription { posted }'));
    await expect.poll(() => posted.countOpen('posted')).toBe(streams.length);
  }
  /** The distinct statuses of one message, which is sent often enough to reach each worker. */
  async function askEach(details: CallbackDetails, message: object) {
    const statuses = new Set<number>();
    for (let count = 0; count < 4; count++) statuses.add(await callBack(details, message));
    return [...statuses];
  }

  const values = Array.from({ length: 30 }, (_, index) => index);
  for (const value of values) posted.publish('posted', value);
  for (const stream of streams)
    for (const value of values) expect(await stream.next()).toEqual({ data: { posted: value } });

  const pair = [posted.starts[0]!, posted.starts.at(-1)!];
  const ids = pair.map(({ subscriptionId }) => subscriptionId);
  expect(await askEach(pair[0]!, { action: 'heartbeat', ids })).toEqual([204]);
  expect(await askEach(pair[0]!, { action: 'check', padding: 'a'.repeat(2000) })).toEqual([204]);
  expect(await askEach(pair[0]!, { action: 'check', verifier: 'wrong' })).toEqual([401]);

  const [worker] = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='])
    .toString()
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, parent, ...args]) => +parent! === larder.process.pid && args.includes('--workers'));
  process.kill(Number(worker![0]), 'SIGKILL');
  await larder.logged(/^A new worker is serving/);
  const statuses = [];
  for (const details of pair) statuses.push(await askEach(details, { action: 'check' }));
  expect(statuses.sort()).toEqual([[204], [404]]);
}, 120_000);
