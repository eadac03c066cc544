import { once } from 'node:events';
import { connect } from 'node:net';
import { stopAfterTest } from '../support/stopAfterTest.js';

/** For what `fetch` would not send. */
export async function rawSocket(url: string) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname).setEncoding('utf8');
  stopAfterTest(() => socket.destroy());
  let received = '';
  socket.on('data', (text) => (received += text)).on('error', () => {});
  const closed = new Promise<string>((resolve) => socket.on('close', () => resolve(received)));
  await once(socket, 'connect');
  return {
    socket,
    /** Resolves to everything that was received. */
    closed,
    async until(pattern: RegExp): Promise<string> {
      while (!pattern.test(received)) await once(socket, 'data');
      return received;
    },
  };
}

/** Announces the body's real length, unless `headers` names another. */
export function rawPost(body: string, headers: Record<string, string | number> = {}): string {
  const all = {
    host: 'larder.test',
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    ...headers,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `POST / HTTP/1.1\r\n${lines.join('')}\r\n${body}`;
}
