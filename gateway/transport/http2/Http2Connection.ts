import {
  type IncomingHttpHeaders,
  performServerHandshake,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import type { TLSSocket } from 'node:tls';
import type { Settings } from '../../config/Settings.js';
import { plainAddress } from '../../http/NodeExchange.js';
import type { RequestError } from '../../request/RequestError.js';
import { KEEP_ALIVE_MS } from '../Connection.js';
import { headerListTooLarge, MAX_HEADER_BYTES } from '../refusals.js';
import { Http2Exchange } from './Http2Exchange.js';

/** What a connection needs of its listener. A connection outlives a reload, and so asks each time. */
export interface Http2Host {
  settings(): Settings;
  serve(exchange: Http2Exchange, localAddress: string, refusal: RequestError | undefined): void;
}

const MAX_CONCURRENT_STREAMS = 200;
/** Unsent responses count towards this. At Node's default of 10, a large one would refuse other requests. */
const MAX_SESSION_MEGABYTES = 256;
/** RFC 9113, section 6.5.2, counts this for each header, beside its name and value. */
const HEADER_OVERHEAD_BYTES = 32;
/** After its last byte, a connection waits this long for the client to close its side. */
const LINGER_MS = 1000;

/** One client's HTTP/2 connection. */
export class Http2Connection {
  readonly #localAddress: string;
  readonly #remoteAddress: string;
  readonly #session: ServerHttp2Session;
  readonly #open = new Set<Http2Exchange>();
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: TLSSocket,
    private readonly host: Http2Host,
  ) {
    const { limits, server } = host.settings();
    // Node resets a stream that is past this size. It is well above the limit, so that most get a 431.
    const maxHeaderListSize = Math.max(2 * limits.maxHeaderListBytes, MAX_HEADER_BYTES);
    this.#localAddress = plainAddress(socket.localAddress);
    this.#remoteAddress = plainAddress(socket.remoteAddress);
    this.#session = performServerHandshake(socket, {
      settings: { maxConcurrentStreams: MAX_CONCURRENT_STREAMS, maxHeaderListSize },
      maxHeaderListPairs: Math.ceil(maxHeaderListSize / HEADER_OVERHEAD_BYTES),
      maxSessionMemory: MAX_SESSION_MEGABYTES,
    });
    // A fault in the protocol has closed the connection already, and is the client's to report.
    this.#session.on('error', () => undefined).on('stream', this.#accept.bind(this));
    this.#closeAfter(server.headerTimeoutMs);
    socket.once('finish', () => setTimeout(() => socket.destroy(), LINGER_MS).unref());
    socket.once('close', () => clearTimeout(this.#idleTimer));
  }

  /** Tells the client to start no more requests. The connection closes after those under way. */
  closeIfIdle(): void {
    this.#session.close();
    // A stream would never end by itself.
    for (const exchange of this.#open) exchange.onDrain?.();
  }

  cut(): void {
    this.socket.destroy();
  }

  #accept(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    _flags: number,
    rawHeaders: readonly string[] = [],
  ): void {
    const { limits } = this.host.settings();
    const exchange = new Http2Exchange(stream, headers, this.#remoteAddress);
    if (stream.destroyed) return;
    this.#track(exchange);
    exchange.limitArrival(limits.requestReceiveTimeoutMs);

    let listBytes = (rawHeaders.length / 2) * HEADER_OVERHEAD_BYTES;
    for (const text of rawHeaders) listBytes += text.length;
    const { maxHeaderListBytes } = limits;
    const refusal =
      listBytes > maxHeaderListBytes ? headerListTooLarge(maxHeaderListBytes) : undefined;
    this.host.serve(exchange, this.#localAddress, refusal);
    const isWaiting = headers.expect?.toLowerCase() === '100-continue';
    if (isWaiting && !exchange.isAnswered && !stream.closed)
      stream.additionalHeaders({ ':status': 100 });
  }

  #track(exchange: Http2Exchange): void {
    clearTimeout(this.#idleTimer);
    this.#open.add(exchange);
    exchange.onEnd(() => {
      this.#open.delete(exchange);
      if (this.#open.size === 0 && !this.socket.destroyed) this.#closeAfter(KEEP_ALIVE_MS);
    });
  }

  #closeAfter(idleMs: number): void {
    this.#idleTimer = setTimeout(() => this.#session.close(), idleMs).unref();
  }
}
