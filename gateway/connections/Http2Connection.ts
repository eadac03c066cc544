// undici's HTTP/2 client is not used. It fails the requests under way when a server sends a graceful
// GOAWAY, as proxies do after so many requests, and it has no time-out for pings or idle connections.
import { type ClientHttp2Session, connect, constants, type Settings } from 'node:http2';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import type { ConnectionSettings } from '../config/Settings.js';
import { afterReads } from '../util/afterReads.js';
import {
  errorWithCode,
  type HttpRequest,
  MAX_REPLY_HEADER_BYTES,
  type RawReply,
  type ReplyHead,
  StaleConnection,
  TimedOut,
  TooLarge,
  watchTime,
} from './HttpRequest.js';

/** Node's own windows are 64 KB, with which a large reply waits for many round trips. */
const STREAM_WINDOW_BYTES = 2 ** 20;
const CONNECTION_WINDOW_BYTES = 2 ** 22;
/** In megabytes. Node refuses streams above 10, which a few large request bodies would reach. */
const MAX_SESSION_MEMORY = 1000;
/** Node's own limit is 128 lines, however short they are. */
const MAX_HEADER_LINES = 2000;
/** RFC 9113, section 6.5.2, recommends that a server allow at least so many streams. */
const ASSUMED_MAX_STREAMS = 100;
/** A stream's id has 31 bits, and a client uses every other one. */
const MAX_STREAMS_IN_ALL = 2 ** 29;
/**
 * A server resets a request with these where HTTP/1.1 would answer 400 or 431, as for too many headers.
 * That is no outage, or one client could open a circuit for all.
 */
const BAD_REQUEST_CODES = new Set([
  constants.NGHTTP2_PROTOCOL_ERROR,
  constants.NGHTTP2_FRAME_SIZE_ERROR,
  constants.NGHTTP2_ENHANCE_YOUR_CALM,
]);

/** One HTTP/2 connection, which carries many calls at once. */
export class Http2Connection {
  readonly closed: Promise<void>;
  readonly #session: ClientHttp2Session;
  readonly #socket: Socket;
  readonly #idleTimer: NodeJS.Timeout;
  #pingTimer: NodeJS.Timeout | undefined;
  #maxStreams = ASSUMED_MAX_STREAMS;
  #openStreams = 0;
  #streamsInAll = 0;
  #hasAnswered = false;
  #isRetired = false;

  constructor(
    origin: string,
    socket: Socket,
    private readonly settings: ConnectionSettings,
  ) {
    this.#socket = socket;
    this.#session = connect(origin, {
      createConnection: () => socket,
      maxSessionMemory: MAX_SESSION_MEMORY,
      maxHeaderListPairs: MAX_HEADER_LINES,
      settings: {
        enablePush: false,
        initialWindowSize: STREAM_WINDOW_BYTES,
        maxHeaderListSize: MAX_REPLY_HEADER_BYTES,
      },
    })
      .once('connect', (session) => {
        if (!session.destroyed) session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
      })
      .on('remoteSettings', ({ maxConcurrentStreams = ASSUMED_MAX_STREAMS }: Settings) => {
        this.#maxStreams = Math.max(maxConcurrentStreams, 1);
      })
      .on('goaway', () => this.retire())
      // Each open stream is given the error too, and reports it.
      .on('error', () => this.retire());
    this.#idleTimer = setTimeout(() => {
      if (this.#openStreams === 0) this.retire();
    }, settings.idleTimeoutMs);
    this.#schedulePing();
    this.closed = new Promise((resolve) => {
      socket.once('close', () => {
        this.#isRetired = true;
        clearTimeout(this.#idleTimer);
        clearTimeout(this.#pingTimer);
        resolve();
      });
    });
  }

  get hasRoom(): boolean {
    const { closed, destroyed } = this.#session;
    return !this.#isRetired && !closed && !destroyed && this.#openStreams < this.#maxStreams;
  }

  send(path: string, request: HttpRequest): Promise<RawReply> {
    const { method = 'POST', headers: given, body, maxReplyBytes } = request;
    return new Promise((resolve, reject) => {
      const { host, ...others } = given;
      const sent: Record<string, string> = others;
      if (host !== undefined) sent[':authority'] = host;
      if (body !== undefined && !(body instanceof Readable))
        sent['content-length'] = String(Buffer.byteLength(body));
      const stream = this.#session.request({ ...sent, ':method': method, ':path': path });
      const isReused = this.#hasAnswered;
      this.#openStreams++;
      if (++this.#streamsInAll >= MAX_STREAMS_IN_ALL) this.retire();

      const chunks: Buffer[] = [];
      let bytes = 0;
      let head: ReplyHead | undefined;
      let failure: Error | undefined;
      const cancel = (reason: Error): void => {
        reject((failure ??= reason));
        stream.close(constants.NGHTTP2_CANCEL);
        stream.destroy();
      };
      const stopWatching = watchTime(request, () => cancel(new TimedOut()));

      stream
        .on('response', ({ ':status': status = 0, ...headers }) => {
          this.#hasAnswered = true;
          head = { status, headers };
          request.onStatus?.(status);
          if (Number(headers['content-length']) > maxReplyBytes) cancel(new TooLarge(head));
        })
        .on('data', (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes > maxReplyBytes) cancel(new TooLarge(head));
          else chunks.push(chunk);
        })
        .on('end', () => {
          // A server may answer before it has read the whole request.
          if (!stream.writableFinished && !stream.closed) stream.close();
        })
        .on('error', (error: Error) => (failure ??= error))
        .on('close', () => {
          stopWatching();
          this.#release();
          if (head && !failure && stream.rstCode === constants.NGHTTP2_NO_ERROR) {
            const reply = { ...head, body: Buffer.concat(chunks, bytes) };
            afterReads(() => resolve(reply));
            return;
          }
          if (!head && BAD_REQUEST_CODES.has(stream.rstCode) && !this.#session.destroyed) {
            resolve({ status: 400, headers: {}, body: Buffer.alloc(0) });
            return;
          }
          const error = failure ?? errorWithCode('ECONNRESET', 'The stream was closed early.');
          const isGone = this.#isRetired || this.#session.destroyed;
          const isStale =
            stream.rstCode === constants.NGHTTP2_REFUSED_STREAM || (isReused && isGone);
          reject(!head && isStale ? new StaleConnection(error) : error);
        });
      if (body instanceof Readable) body.on('error', cancel).pipe(stream);
      else stream.end(body);
    });
  }

  /** Takes no more calls, and closes once those under way have ended. */
  retire(): void {
    this.#isRetired = true;
    if (this.#openStreams === 0) this.destroy();
  }

  #release(): void {
    if (--this.#openStreams > 0) return;
    if (this.#isRetired) this.destroy();
    else this.#idleTimer.refresh();
  }

  /** Node would wait for the server to close its side, which one that hangs never does. */
  destroy(error?: Error): void {
    this.#isRetired = true;
    this.#session.destroy(error);
    setImmediate(() => this.#socket.destroy());
  }

  #schedulePing(): void {
    const { pingIntervalMs, pingTimeoutMs } = this.settings;
    if (pingIntervalMs === undefined) return;
    this.#pingTimer = setTimeout(() => {
      if (this.#session.destroyed) return;
      this.#pingTimer = setTimeout(() => {
        this.destroy(errorWithCode('ETIMEDOUT', 'A ping was not answered.'));
      }, pingTimeoutMs);
      this.#session.ping((error) => {
        clearTimeout(this.#pingTimer);
        if (!error) this.#schedulePing();
      });
    }, pingIntervalMs);
  }
}
