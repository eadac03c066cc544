import { type buildConnector, type Dispatcher, Pool } from 'undici';
import { afterReads } from '../util/afterReads.js';
import {
  type HttpRequest,
  MAX_REPLY_HEADER_BYTES,
  type RawReply,
  StaleConnection,
  TimedOut,
  TooLarge,
  watchTime,
} from './HttpRequest.js';

/** Each call has a timer of its own, which may be longer than undici's. */
const LIMITS = { headersTimeout: 0, bodyTimeout: 0, maxHeaderSize: MAX_REPLY_HEADER_BYTES };
const CLOSED_BY_PEER = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

/** The HTTP/1.1 connections to one server. */
export class Http1Pool {
  readonly #kept: Pool;
  /** Its connections carry one request each, so none of them can be stale. */
  readonly #unkept: Pool;
  /** The errors of sockets that had read something. undici fails a request with its socket's error. */
  readonly #ofUsedSockets = new WeakSet<Error>();

  constructor(origin: string, connector: buildConnector.connector, idleTimeoutMs: number) {
    const connect: buildConnector.connector = (options, callback) => {
      connector(options, (...result) => {
        const [, socket] = result;
        socket?.on('error', (error: NodeJS.ErrnoException) => {
          if (socket.bytesRead > 0 && CLOSED_BY_PEER.has(error.code ?? ''))
            this.#ofUsedSockets.add(error);
        });
        callback(...result);
      });
    };
    // A server's own `Keep-Alive: timeout` applies where it is shorter.
    const idle = { keepAliveTimeout: idleTimeoutMs, keepAliveMaxTimeout: idleTimeoutMs };
    this.#kept = new Pool(origin, { ...LIMITS, ...idle, connect });
    this.#unkept = new Pool(origin, { ...LIMITS, pipelining: 0, connect: connector });
  }

  /** `dispatch` spares the stream and the abort signal that undici's `request` needs. */
  send(path: string, request: HttpRequest, needsNewConnection: boolean): Promise<RawReply> {
    const { method = 'POST', body = null, maxReplyBytes } = request;
    const ofUsedSockets = this.#ofUsedSockets;
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let bytes = 0;
      let status = 0;
      let headers: RawReply['headers'] = {};
      let started: Dispatcher.DispatchController | undefined;
      let timedOut: TimedOut | undefined;

      const stopWatching = watchTime(request, () => {
        reject((timedOut = new TimedOut()));
        started?.abort(timedOut);
      });

      (needsNewConnection ? this.#unkept : this.#kept).dispatch(
        { method, path, headers: request.headers, body },
        {
          onRequestStart(controller) {
            started = controller;
            // The time ran out while connecting: a mutation must not be sent after it was given up.
            if (timedOut) controller.abort(timedOut);
          },
          onResponseStart(controller, statusCode, given) {
            status = statusCode;
            headers = given;
            request.onStatus?.(status);
            if (Number(given['content-length']) > maxReplyBytes)
              controller.abort(new TooLarge({ status, headers }));
          },
          onResponseData(controller, chunk) {
            bytes += chunk.length;
            if (bytes > maxReplyBytes) controller.abort(new TooLarge({ status, headers }));
            else chunks.push(chunk);
          },
          onResponseEnd() {
            stopWatching();
            const whole =
              chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks, bytes);
            afterReads(() => resolve({ status, headers, body: whole }));
          },
          onResponseError(_, error) {
            stopWatching();
            reject(status === 0 && ofUsedSockets.has(error) ? new StaleConnection(error) : error);
          },
        },
      );
    });
  }

  /** Waits for the calls under way. */
  async close(): Promise<void> {
    await Promise.all([this.#kept.close(), this.#unkept.close()]);
  }

  /** Fails the calls under way. */
  async destroy(): Promise<void> {
    await Promise.all([this.#kept.destroy(), this.#unkept.destroy()]);
  }
}
