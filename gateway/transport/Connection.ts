import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { EventMap } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import { JSON_TYPE } from '../http/sendJson.js';
import type { Exchange } from '../request/RequestContext.js';
import type { RequestError } from '../request/RequestError.js';
import { newRequestId } from './newRequestId.js';

/** A client's id goes into logs and into headers, so it has to be short and printable. */
const REQUEST_ID = /^[ -~]{1,200}$/;

/** As nginx logs a client that left before its answer. */
const CLIENT_LEFT = 499;

/** One client's socket. What is asked of the kernel is asked once, not on every request. */
export class Connection {
  readonly localAddress: string;
  readonly #remoteAddress: string;
  /** The latest, which may have ended. */
  response: ServerResponse | undefined;
  #bytesIn = 0;
  #bytesOut = 0;
  #refusedWith: number | undefined;

  constructor(private readonly socket: Socket) {
    this.localAddress = unmapped(socket.localAddress);
    this.#remoteAddress = unmapped(socket.remoteAddress);
  }

  begin(request: IncomingMessage, response: ServerResponse): Exchange {
    const { headers, method = 'GET', url = '/' } = request;
    const given = headers['x-request-id'];
    const queryStart = url.indexOf('?');
    this.response = response;
    return {
      id: typeof given === 'string' && REQUEST_ID.test(given) ? given : newRequestId(),
      method,
      path: queryStart === -1 ? url : url.slice(0, queryStart),
      headers,
      remoteAddress: this.#remoteAddress,
    };
  }

  /** Emits the start of an exchange now, and its end when the response closes. */
  report(start: EventMap['exchangeStart'], response: ServerResponse, { emit }: Events): void {
    const startMs = performance.now();
    emit.exchangeStart?.(start);
    response.on('close', () => {
      const { bytesRead, bytesWritten } = this.socket;
      emit.exchangeEnd?.({
        exchange: start.exchange,
        route: start.route,
        status: response.headersSent ? response.statusCode : (this.#refusedWith ?? CLIENT_LEFT),
        bytesIn: bytesRead - this.#bytesIn,
        bytesOut: bytesWritten - this.#bytesOut,
        durationMs: performance.now() - startMs,
      });
      this.#bytesIn = bytesRead;
      this.#bytesOut = bytesWritten;
    });
  }

  /** Node's `closeIdleConnections` would also cut a response that is still being sent. */
  closeIfIdle(): void {
    if (!this.response || this.response.writableFinished) this.socket.destroy();
  }

  /** Ends a connection on which HTTP itself has failed, with a reason if it can still take one. */
  refuse({ status, errors }: RequestError): void {
    const { socket, response } = this;
    const isAnswered = response?.headersSent && !(response.writableEnded && response.req.complete);
    if (socket.writable && !isAnswered) {
      const body = JSON.stringify({ errors });
      this.#refusedWith = Number(status);
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\nconnection: close\r\n` +
          `content-type: ${JSON_TYPE}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
      );
    }
    socket.destroy();
  }
}

/** A socket on `::` reports an IPv4 peer as `::ffff:127.0.0.1`. */
function unmapped(address = ''): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}
