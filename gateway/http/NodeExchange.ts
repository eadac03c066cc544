import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { CLIENT_LEFT } from '../request/RequestContext.js';
import type { RequestError } from '../request/RequestError.js';
import { bodyAlreadyRead, bodyIncomplete, bodyTooLarge } from './bodyErrors.js';
import { closeWithSocket } from './closeWithSocket.js';
import { requestIdOf } from './requestId.js';
import type { BodyPieces, BodyWriter, HeaderList, HttpExchange, ResponseBody } from './Route.js';

/** Express and Connect add these. */
export type FrameworkRequest = IncomingMessage & {
  originalUrl?: string;
  baseUrl?: string;
  body?: unknown;
};

/** An exchange over Node's own request and response. */
export class NodeExchange implements HttpExchange {
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly search: string;
  headers: IncomingHttpHeaders;
  /** What a framework's body parser has made of the body, if one has consumed it. */
  parsedBody: unknown;
  loggedOperations: string[] | undefined;
  /** Ends the response, if it is a stream. */
  onDrain: (() => void) | undefined;
  #writer: NodeWriter | undefined;
  #bytesIn = 0;
  #bytesOut = 0;

  constructor(
    private readonly request: FrameworkRequest,
    private readonly response: ServerResponse,
    readonly remoteAddress = plainAddress(request.socket.remoteAddress),
    url = request.url ?? '/',
  ) {
    const queryStart = url.indexOf('?');
    this.headers = request.headers;
    this.id = requestIdOf(request.headers);
    this.method = request.method ?? 'GET';
    this.path = queryStart === -1 ? url : url.slice(0, queryStart);
    this.search = queryStart === -1 ? '' : url.slice(queryStart);
    this.parsedBody = request.body;
    if (response.socket === null) closeWithSocket(response, request.socket);
  }

  get isSecure(): boolean {
    return 'encrypted' in this.request.socket;
  }

  get isAnswered(): boolean {
    return this.response.headersSent;
  }

  get isAborted(): boolean {
    const { response } = this;
    return !response.writableEnded && (response.destroyed || response.socket?.destroyed === true);
  }

  onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    const { request } = this;
    if (request.readableEnded) this.#onParsedBody(maxBytes, receive, refuse);
    else if (request.destroyed) refuse(bodyIncomplete());
    else if (Number(request.headers['content-length']) > maxBytes) refuse(bodyTooLarge(maxBytes));
    else this.#onStreamedBody(maxBytes, receive, refuse);
  }

  #onStreamedBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    const { request } = this;
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => {
      if (this.#bytesIn > maxBytes) return;
      this.#bytesIn += chunk.length;
      if (this.#bytesIn <= maxBytes) chunks.push(chunk);
      else refuse(bodyTooLarge(maxBytes));
    });
    request.on('end', () => {
      // A stream or an idle connection still refers to these listeners, so they let go of the body
      // and of the callbacks, which would keep a replaced configuration in memory.
      const deliver = receive;
      receive = refuse = ignore;
      if (this.#bytesIn > maxBytes) chunks.length = 0;
      else
        deliver(chunks.length === 1 ? (chunks.pop() as Buffer) : Buffer.concat(chunks.splice(0)));
    });
    request.on('error', () => {
      if (this.#bytesIn <= maxBytes && !request.readableEnded) refuse(bodyIncomplete());
    });
  }

  streamBody(): Readable {
    if (this.request.readableEnded) throw bodyAlreadyRead();
    return this.request.on('data', (chunk: Buffer) => (this.#bytesIn += chunk.length));
  }

  send(status: number, headers: HeaderList, body?: ResponseBody): void {
    const { response } = this;
    if (response.headersSent) return;
    headers.push('x-request-id', this.id);
    const whole = typeof body === 'string' ? Buffer.from(body) : body;
    if (whole instanceof Uint8Array)
      headers.push('content-length', String((this.#bytesOut = whole.length)));
    this.writeHead(response, status, headers);
    if (whole === undefined || whole instanceof Uint8Array) response.end(whole);
    // A failure has destroyed the socket, which is all that a client can still be told.
    else pipeline(Readable.from(this.#counted(whole)), response).catch(() => undefined);
  }

  open(headers: HeaderList, onDrain: () => void): BodyWriter {
    const { response } = this;
    this.onDrain = onDrain;
    this.parsedBody = undefined;
    headers.push('x-request-id', this.id);
    if (!response.headersSent) this.writeHead(response, 200, headers);
    return (this.#writer = new NodeWriter(response));
  }

  onEnd(listener: () => void): void {
    if (this.#hasEnded()) queueMicrotask(listener);
    else this.response.on('close', listener);
  }

  offEnd(listener: () => void): boolean {
    if (this.#hasEnded()) return false;
    this.response.off('close', listener);
    return true;
  }

  summarise(): { status: number; bytesIn: number; bytesOut: number } {
    const { headersSent, statusCode } = this.response;
    return {
      status: headersSent ? statusCode : CLIENT_LEFT,
      bytesIn: this.#bytesIn,
      bytesOut: this.#writer?.writtenBytes ?? this.#bytesOut,
    };
  }

  /** An app's middleware may have set headers already. Its `Vary` and cookies must survive. */
  protected writeHead(response: ServerResponse, status: number, headers: HeaderList): void {
    for (let index = 0; index < headers.length; index += 2) {
      const [name = '', value = ''] = [headers[index], headers[index + 1]];
      if (name === 'vary' || name === 'set-cookie') response.appendHeader(name, value);
      else response.setHeader(name, value);
    }
    const isUnstored = String(response.getHeader('cache-control')).startsWith('no-store');
    if (response.hasHeader('set-cookie') && !isUnstored)
      response.setHeader('cache-control', 'no-store');
    response.writeHead(status);
  }

  /** A response that `closeWithSocket` has closed never had a socket, and does not count as `closed`. */
  #hasEnded(): boolean {
    const { response } = this;
    return response.closed || (response.destroyed && !response.socket);
  }

  async *#counted(pieces: BodyPieces): BodyPieces {
    for await (const piece of pieces) {
      this.#bytesOut += Buffer.byteLength(piece);
      yield piece;
    }
  }

  #onParsedBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    const { parsedBody: parsed } = this;
    if (parsed === undefined) {
      refuse(bodyAlreadyRead());
      return;
    }
    const isRaw = typeof parsed === 'string' || Buffer.isBuffer(parsed);
    const body = Buffer.from(isRaw ? parsed : JSON.stringify(parsed));
    this.#bytesIn = body.length;
    if (body.length > maxBytes) refuse(bodyTooLarge(maxBytes));
    else receive(body);
  }
}

class NodeWriter implements BodyWriter {
  writtenBytes = 0;

  constructor(private readonly response: ServerResponse) {}

  get unsentBytes(): number {
    return this.response.writableLength;
  }

  write(piece: Uint8Array): void {
    const { response } = this;
    // A write after the end would be an `error` event that nobody listens to.
    if (response.writableEnded || response.destroyed) return;
    this.writtenBytes += piece.length;
    response.write(piece);
  }

  end(): void {
    this.response.end();
  }

  cut(): void {
    this.response.destroy();
  }
}

function ignore(): void {
  // Nothing is left to do once the body has been handed over.
}

/** A socket on `::` reports an IPv4 peer as `::ffff:127.0.0.1`. */
export function plainAddress(address = ''): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}
