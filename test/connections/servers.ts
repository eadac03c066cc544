import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { join } from 'node:path';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';

/** Listens on loopback or on a new Unix socket until the test ends, and keeps every connection. */
export async function listen(server: Server, scheme: 'http' | 'https' | 'unix') {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket));
  const path = scheme === 'unix' ? join(tempFolder(), 'a b.sock') : undefined;
  await once(server.listen(path ? { path } : { port: 0, host: '127.0.0.1' }), 'listening');
  stopAfterTest(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address() as AddressInfo;
  const url = path ? `unix://${path}?path=/graphql` : `${scheme}://127.0.0.1:${port}/graphql`;
  return { url, sockets };
}
