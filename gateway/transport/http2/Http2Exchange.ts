import { type IncomingHttpHeaders, type OutgoingHttpHeaders, validateHeaderValue } from 'node:http';
import {
  constants,
  type IncomingHttpHeaders as Http2Headers,
  type ServerHttp2Stream,
} from 'node:http2';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { bodyIncomplete, bodyTooLarge } from '../../http/bodyErrors.js';
import { requestIdOf } from '../../http/requestId.js';
import type {
  BodyPieces,
  BodyWriter,
  HeaderList,
  HttpExchange,
  ResponseBody,
  Summary,
} from '../../http/Route.js';
import { sendError } from '../../http/sendJson.js';
import { withoutPseudoHeaders } from '../../http/withoutPseudoHeaders.js';
import { CLIENT_LEFT } from '../../request/RequestContext.js';
import type { RequestError } from '../../request/RequestError.js';
import { afterReads } from '../../util/afterReads.js';
import { requestTimedOut } from '../refusals.js';

/** HTTP/2 forbids these (RFC 9113, section 8.2.2), and a hook or a header rule may have set one. */
const CONNECTION_HEADERS = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** An exchange over one stream of an HTTP/2 connection. */
export class Http2Exchange implements HttpExchange {
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly search: string;
  readonly isSecure = true;
  headers: IncomingHttpHeaders;
  loggedOperations: string[] | undefined;
  isAnswered = false;
  /** Ends the response, if it is a stream. */
  onDrain: (() => void) | undefined;
  readonly #stream: ServerHttp2Stream;
  readonly #summary = { status: CLIENT_LEFT, bytesIn: 0, bytesOut: 0 };
  #hasEnded = false;

  constructor(
    stream: ServerHttp2Stream,
    given: Http2Headers,
    readonly remoteAddress: string,
  ) {
    const url = given[':path'] ?? '';
    const queryStart = url.indexOf('?');
    this.#stream = stream;
    this.headers = withoutPseudoHeaders(given);
    this.id = requestIdOf(this.headers);
    this.method = given[':method'] ?? 'GET';
    this.path = queryStart === -1 ? url : url.slice(0, queryStart);
    this.search = queryStart === -1 ? '' : url.slice(queryStart);
    // A reset is an `error` event, and the `close` that follows it says all that matters.
    stream.on('error', () => undefined).on('close', () => (this.#hasEnded = true));
  }

  get isAborted(): boolean {
    return this.#stream.aborted;
  }

  /** Node limits the time that a request may take to arrive only for HTTP/1.1. */
  limitArrival(limitMs: number): void {
    const stream = this.#stream;
    if (stream.endAfterHeaders) return;
    const timer = setTimeout(() => {
      // The whole body may have arrived, and be waiting for its reader.
      if (!this.#isArriving()) return;
      if (this.isAnswered) stream.close(constants.NGHTTP2_CANCEL);
      else sendError(this, requestTimedOut('request', limitMs));
    }, limitMs);
    const stop = (): void => clearTimeout(timer);
    stream.on('end', stop).on('close', stop);
  }

  onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    const stream = this.#stream;
    if (this.#hasEnded || Number(this.headers['content-length']) > maxBytes) {
      refuse(this.#hasEnded ? bodyIncomplete() : bodyTooLarge(maxBytes));
      return;
    }
    const chunks: Buffer[] = [];
    const onData = (chunk: Buffer): void => {
      chunks.push(chunk);
      if ((this.#summary.bytesIn += chunk.length) > maxBytes) settle(bodyTooLarge(maxBytes));
    };
    // Node also ends the body of a stream that has been reset.
    const onEnd = (): void => settle(stream.closed ? bodyIncomplete() : undefined);
    const onClose = (): void => settle(bodyIncomplete());
    // The listeners go, because a long-lived response would keep them and a replaced configuration.
    const settle = (error: RequestError | undefined): void => {
      stream.off('data', onData).off('end', onEnd).off('close', onClose);
      if (error) refuse(error);
      else afterReads(() => receive(Buffer.concat(chunks)));
    };
    stream.on('data', onData).on('end', onEnd).on('close', onClose);
  }

  streamBody(): Readable {
    return this.#stream.on('data', (chunk: Buffer) => (this.#summary.bytesIn += chunk.length));
  }

  send(status: number, headers: HeaderList, body?: ResponseBody): void {
    if (this.isAnswered) return;
    const stream = this.#stream;
    // curl 7 hangs on a success that comes while it is still sending, as when a file was not needed.
    if (status < 400 && this.#isArriving()) {
      stream.resume().once('end', () => this.send(status, headers, body));
      return;
    }
    const whole = typeof body === 'string' ? Buffer.from(body) : body;
    if (whole instanceof Uint8Array) headers.push('content-length', String(whole.length));
    const isOpen = this.#respond(status, headers, whole === undefined);
    if (whole instanceof Uint8Array) {
      if (!isOpen) return;
      this.#summary.bytesOut = whole.length;
      stream.end(whole);
    } else if (whole) {
      // A failure has reset the stream, which is all that a client can still be told.
      pipeline(Readable.from(this.#counted(whole)), stream).catch(() => undefined);
    }
  }

  open(headers: HeaderList, onDrain: () => void): BodyWriter {
    const stream = this.#stream;
    this.onDrain = onDrain;
    if (!this.isAnswered) this.#respond(200, headers, false);
    return {
      get unsentBytes() {
        return stream.writableLength;
      },
      write: (piece) => {
        if (!stream.writable) return;
        this.#summary.bytesOut += piece.length;
        stream.write(piece);
      },
      end: () => void stream.end(),
      // `close` would wait for the client to read what is unsent.
      cut: () => void stream.destroy(new Error('The client does not read its stream.')),
    };
  }

  onEnd(listener: () => void): void {
    if (this.#hasEnded) queueMicrotask(listener);
    else this.#stream.on('close', listener);
  }

  offEnd(listener: () => void): boolean {
    this.#stream.off('close', listener);
    return !this.#hasEnded;
  }

  summarise(): Summary {
    return this.#summary;
  }

  #isArriving(): boolean {
    const stream = this.#stream;
    const isOver = stream.endAfterHeaders || stream.readableEnded || stream.closed;
    return !isOver && !stream.state.remoteClose;
  }

  /** Returns true if a body may follow. Node ends the stream itself for `HEAD`, 204 and 304. */
  #respond(status: number, list: HeaderList, endStream: boolean): boolean {
    const stream = this.#stream;
    if (!stream.closed && !stream.destroyed) {
      stream.respond(toHeaders(status, this.id, list), { endStream });
      this.#summary.status = status;
      // An early answer tells the client to stop sending (RFC 9113, section 8.1).
      if (this.#isArriving()) stream.once('finish', () => setImmediate(() => stream.close()));
    }
    this.isAnswered = true;
    return stream.writable;
  }

  async *#counted(pieces: BodyPieces): BodyPieces {
    for await (const piece of pieces) {
      this.#summary.bytesOut += Buffer.byteLength(piece);
      yield piece;
    }
  }
}

/** Repeated names are joined, because Node refuses a list for many of them. Cookies cannot be. */
function toHeaders(status: number, requestId: string, list: HeaderList): OutgoingHttpHeaders {
  const headers = Object.create(null) as Record<string, string | undefined>;
  const cookies: string[] = [];
  for (let index = 0; index < list.length; index += 2) {
    const [name = '', value = ''] = [list[index], list[index + 1]];
    // Node's HTTP/2 would send a control character, and the client would reset the stream.
    validateHeaderValue(name, value);
    const earlier = headers[name];
    if (name === 'set-cookie') cookies.push(value);
    else if (!CONNECTION_HEADERS.has(name))
      headers[name] = earlier === undefined ? value : `${earlier}, ${value}`;
  }
  return { ...headers, ':status': status, 'x-request-id': requestId, 'set-cookie': cookies };
}
