import { once } from 'node:events';
import { connect } from 'node:net';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { startGateway } from '../support/startGateway.js';
import { ACCEPT, TRANSPORTS } from '../support/streamClients.js';
import { rawPost } from '../transport/rawSocket.js';
import { LIVE_TITLE, POSTED, startFeed, streaming } from './feed.js';

const AT_ONCE = 500;
/** Compiled code adds about 2 MB, however many streams there are. One stream holds several KB. */
const MAX_GROWTH_BYTES = 4_000_000;

/** The test's own clients keep nothing, which those of `streamClients.ts` do until the test ends. */
function open(url: string, index: number) {
  const transport = TRANSPORTS[index % 3];
  const query = index % 2 === 0 ? POSTED : LIVE_TITLE;
  const isCut = index % 4 >= 2;
  if (transport === 'websocket') {
    const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws');
    const send = (message: object) => socket.send(JSON.stringify(message));
    socket.once('open', () => send({ type: 'connection_init' }));
    socket.once('message', () => send({ id: '1', type: 'subscribe', payload: { query } }));
    const served = new Promise<void>((resolve) =>
      socket.on('message', (data: Buffer) => data.includes('"data"') && resolve()),
    );
    const leave = () => {
      if (isCut) return socket.terminate();
      send({ id: '1', type: 'complete' });
      socket.close(1000);
    };
    return { served, leave, closed: once(socket, 'close') };
  }
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(rawPost(JSON.stringify({ query }), { accept: ACCEPT[transport] }));
  const served = new Promise<void>((resolve) =>
    socket.on('data', (data: Buffer) => data.includes('"data"') && resolve()),
  );
  const leave = () => void (isCut ? socket.resetAndDestroy() : socket.end());
  return { served, leave, closed: once(socket, 'close') };
}

/** Returns a function that counts the timers which were set from now on and still run, unreferenced ones too. */
function watchTimers() {
  let timers: WeakRef<{ _destroyed: boolean }>[] = [];
  for (const name of ['setTimeout', 'setInterval']) {
    const set = globalThis[name];
    vi.stubGlobal(name, (...args: unknown[]) => {
      const timer = set(...args);
      timers.push(new WeakRef(timer));
      return timer;
    });
  }
  onTestFinished(() => void vi.unstubAllGlobals());
  return () => (timers = timers.filter((timer) => timer.deref()?._destroyed === false)).length;
}

const countSockets = () =>
  process.getActiveResourcesInfo().filter((type) => type === 'TCPSocketWrap').length;

test('after 10,000 streams have been closed or cut, no socket, timer or memory is left', async () => {
  setFlagsFromString('--expose-gc');
  const collectGarbage = runInNewContext('gc');
  const feed = await startFeed();
  const config = { ...streaming(), logging: { level: 'error' } };
  const { url, events, logs, query } = await startGateway({ subgraphs: [feed], config });
  const count = { connections: 0, exchanges: 0, streams: 0, upstreams: 0 };
  let ended = 0;
  events.on('connection', ({ change }) => (count.connections += change));
  events.on('upstream', ({ change }) => (count.upstreams += change));
  events.on('exchangeStart', () => count.exchanges++);
  events.on('exchangeEnd', () => count.exchanges--);
  events.on('streamStart', () => count.streams++);
  events.on('streamEnd', () => (count.streams--, ended++));
  const until = async (isTrue: () => boolean) => {
    while (!isTrue()) await setTimeout(2);
  };

  async function serveAndLeave(total: number): Promise<void> {
    for (let done = 0; done < total; done += AT_ONCE) {
      const clients = Array.from({ length: AT_ONCE }, (_, index) => open(url, index));
      await until(() => count.streams === AT_ONCE && feed.subscriptions.length === 1);
      feed.publish('posted', 'a');
      await Promise.all(clients.map(({ served }) => served));
      for (const { leave } of clients) leave();
      await Promise.all(clients.map(({ closed }) => closed));
      await until(() => count.connections === 0 && feed.sockets.clients.size === 0);
      feed.connections.length = 0;
    }
  }

  // The cache starts a timer of its own with its first entry.
  await query('{ title }', { headers: { connection: 'close' } });
  const socketsBefore = countSockets();
  const countTimers = watchTimers();

  async function usedBytes(): Promise<number> {
    // Counting forgets the timers that have ended.
    countTimers();
    for (let round = 0; round < 3; round++) {
      await setImmediate();
      collectGarbage();
    }
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  }

  // The first streams compile code and fill Node's pool of HTTP parsers.
  await serveAndLeave(1000);
  const before = await usedBytes();
  ended = 0;
  await serveAndLeave(10_000);

  expect((await usedBytes()) - before).toBeLessThan(MAX_GROWTH_BYTES);
  expect(ended).toBe(10_000);
  expect(count).toEqual({ connections: 0, exchanges: 0, streams: 0, upstreams: 0 });
  expect(logs).toEqual([]);
  // The connection that fetched the live query's data is kept alive for a few seconds.
  feed.server.closeAllConnections();
  const left = () => ({
    timers: countTimers(),
    sockets: Math.max(countSockets() - socketsBefore, 0),
  });
  for (let waited = 0; waited < 500 && left().timers + left().sockets > 0; waited++)
    await setTimeout(10);
  expect(left()).toEqual({ timers: 0, sockets: 0 });
}, 120_000);
