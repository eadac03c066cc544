import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { ServerTlsSettings } from '../config/Settings.js';

/** Makes the TLS handshake on each new socket of a listener. */
export class TlsAcceptor {
  /** By their addresses, which are all that Node lets a plain socket and its secure one share. */
  readonly #handshaking = new Map<string, Socket>();
  #server: Server | undefined;

  constructor(private readonly onSecure: (socket: TLSSocket) => void) {}

  /** Applies to the handshakes that begin from now on. Open connections are not touched. */
  configure({ cert, key }: ServerTlsSettings, handshakeTimeout: number): void {
    const options = { cert, key, handshakeTimeout, ALPNProtocols: ['h2', 'http/1.1'] };
    this.#server = createServer(options, (socket) => {
      this.#handshaking.delete(addressesOf(socket));
      this.onSecure(socket);
    });
    // Node reports a handshake that has timed out, and leaves its socket open.
    this.#server.on('tlsClientError', (_error, socket) => socket.destroy());
  }

  accept(socket: Socket): void {
    const addresses = addressesOf(socket);
    this.#handshaking.set(addresses, socket);
    socket.once('close', () => this.#handshaking.delete(addresses));
    this.#server?.emit('connection', socket);
  }

  cutHandshakes(): void {
    for (const socket of this.#handshaking.values()) socket.destroy();
  }
}

function addressesOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return [localAddress, remoteAddress, remotePort].join(' ');
}
