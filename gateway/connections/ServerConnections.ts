import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { buildConnector } from 'undici';
import type { ConnectionSettings } from '../config/Settings.js';
import type { Endpoint } from './Endpoint.js';
import { Http1Pool } from './Http1Pool.js';
import { errorWithCode, Http2Connection } from './Http2Connection.js';
import { type Post, type RawReply, TimedOut, watchTime } from './Post.js';
import type { SocketOptions } from './socketOptions.js';

/** The connections to one server, in the version of HTTP that the settings and the server agree on. */
export class ServerConnections {
  readonly #origin: string;
  readonly #settings: ConnectionSettings;
  readonly #openHttp1: () => Http1Pool;
  readonly #connectHttp2: (callback: buildConnector.Callback) => void;
  /** Present once HTTP/1.1 is known to be the version. */
  #http1: Http1Pool | undefined;
  readonly #http2 = new Set<Http2Connection>();
  /** The connection that is being made. Calls wait for it, so that a burst does not open one each. */
  #connecting: Promise<void> | undefined;
  /** These calls have no connection yet. */
  readonly #waiting = new Set<Promise<unknown>>();

  /** @param host The `Host` header of the calls, if a rule sets one. TLS asks for that name. */
  constructor(
    { origin, socketPath }: Endpoint,
    host: string | undefined,
    settings: ConnectionSettings,
    socketOptions: SocketOptions,
  ) {
    const url = new URL(origin);
    const { protocol, port } = url;
    const options = { ...socketOptions, socketPath } as buildConnector.BuildOptions;
    const hostname = url.hostname.replace(/^\[|\]$/g, '');
    const connector = buildConnector({ ...options, allowH2: true });
    this.#origin = origin;
    this.#settings = settings;
    this.#openHttp1 = () => new Http1Pool(origin, buildConnector(options), settings.idleTimeoutMs);
    this.#connectHttp2 = (callback) =>
      connector({ host: host ?? url.host, hostname, protocol, port }, callback);
    const { http2 } = settings;
    if (http2 === 'disable' || (http2 === 'enable' && protocol === 'http:'))
      this.#http1 = this.#openHttp1();
  }

  post(path: string, request: Post, needsNewConnection = false): Promise<RawReply> {
    if (this.#http1) return this.#http1.post(path, request, needsNewConnection);
    if (!needsNewConnection)
      for (const each of this.#http2) if (each.hasRoom) return each.post(path, request);
    return this.#postOnceConnected(path, request);
  }

  /** Waits for the calls under way. */
  async close(): Promise<void> {
    while (this.#waiting.size > 0) await Promise.allSettled(this.#waiting);
    const http2 = [...this.#http2];
    for (const connection of http2) connection.retire();
    await Promise.all([this.#http1?.close(), ...http2.map(({ closed }) => closed)]);
  }

  #postOnceConnected(path: string, request: Post): Promise<RawReply> {
    const endMs = performance.now() + request.timeoutMs;
    this.#connecting ??= this.#connect().finally(() => (this.#connecting = undefined));
    const connecting = this.#connecting;
    return new Promise((resolve, reject) => {
      let isOver = false;
      const stopWatching = watchTime(request, () => {
        isOver = true;
        reject(new TimedOut());
      });
      const waiting = connecting
        .then(() => {
          const timeoutMs = Math.max(endMs - performance.now(), 1);
          // A mutation must not be sent after it was given up.
          if (!isOver) resolve(this.post(path, { ...request, timeoutMs }));
        }, reject)
        .finally(() => {
          stopWatching();
          this.#waiting.delete(waiting);
        });
      this.#waiting.add(waiting);
    });
  }

  async #connect(): Promise<void> {
    const socket = await new Promise<Socket | TLSSocket>((resolve, reject) => {
      this.#connectHttp2((error, made) => (error ? reject(error) : resolve(made)));
    });
    if ('alpnProtocol' in socket && socket.alpnProtocol !== 'h2') {
      socket.destroy();
      if (this.#settings.http2 === 'http2only')
        throw errorWithCode('HTTP2_NOT_OFFERED', 'The server does not offer HTTP/2.');
      this.#http1 = this.#openHttp1();
      return;
    }
    const connection = new Http2Connection(this.#origin, socket, this.#settings);
    this.#http2.add(connection);
    void connection.closed.then(() => this.#http2.delete(connection));
  }
}
