import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { freePort } from './freePort.js';
import { stopAfterTest } from './stopAfterTest.js';

export { freePort };

/** A server on a free loopback port, stopped when the test ends. */
export async function startHttpServer(listener: RequestListener) {
  const server = createServer(listener);
  const listen = (port: number) => once(server.listen(port, '127.0.0.1'), 'listening');
  await listen(0);
  const { port } = server.address() as AddressInfo;

  /** Breaks open connections and refuses new ones. */
  async function stop(): Promise<void> {
    if (!server.listening) return;
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  }
  stopAfterTest(stop);

  return {
    server,
    port,
    url: `http://127.0.0.1:${port}`,
    stop,
    /** Listens again on the same port. */
    restart: async () => void (await listen(port)),
  };
}
