import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { buildConnector } from 'undici';
import type { ConnectionSettings } from '../config/Settings.js';
import type { Endpoint } from './Endpoint.js';
import { Http1Pool } from './Http1Pool.js';
import { Http2Connection } from './Http2Connection.js';
import {
  errorWithCode,
  type HttpRequest,
  type RawReply,
  TimedOut,
  watchTime,
} from './HttpRequest.js';
import type { SocketOptions } from './socketOptions.js';
import { proxyHeaders, proxyRefusal, throughTunnel, toProxy } from './tunnel.js';

/** The connections to one server, in the version of HTTP that the settings and the server agree on. */
export class ServerConnections {
  readonly #origin: string;
  readonly #settings: ConnectionSettings;
  readonly #openHttp1: () => Http1Pool;
  readonly #connectHttp2: (callback: buildConnector.Callback) => void;
  /** Present if requests go to a proxy, which then needs these headers and the whole URL. */
  readonly #proxyHeaders: Readonly<Record<string, string>> | undefined;
  /** Present once HTTP/1.1 is known to be the version. */
  #http1: Http1Pool | undefined;
  readonly #http2 = new Set<Http2Connection>();
  /** The connection that is being made. Calls wait for it, so that a burst does not open one each. */
  #connecting: Promise<void> | undefined;
  /** These calls have no connection yet. */
  readonly #waiting = new Set<Promise<unknown>>();
  #isDestroyed = false;

  /** @param host The `Host` header of the calls, if a rule sets one. TLS asks for that name. */
  constructor(
    { origin, socketPath }: Endpoint,
    host: string | undefined,
    settings: ConnectionSettings,
    socketOptions: SocketOptions,
    proxy: Endpoint | undefined,
  ) {
    const url = new URL(origin);
    const { protocol, port } = url;
    const options = { ...socketOptions, socketPath } as buildConnector.BuildOptions;
    const hostname = url.hostname.replace(/^\[|\]$/g, '');
    const connectorFor = (allowH2: boolean): buildConnector.connector => {
      const connector = buildConnector({ ...options, allowH2 });
      return proxy ? throughTunnel(connector, proxy) : connector;
    };
    const { http2, idleTimeoutMs } = settings;
    const connector = connectorFor(true);
    this.#origin = origin;
    this.#settings = settings;
    this.#openHttp1 = () => new Http1Pool(origin, connectorFor(false), idleTimeoutMs);
    this.#connectHttp2 = (callback) =>
      connector({ host: host ?? url.host, hostname, protocol, port }, callback);
    if (proxy && protocol === 'http:' && http2 !== 'http2only') {
      // Most proxies open a tunnel to port 443 alone, so plain HTTP is handed to them to forward.
      this.#proxyHeaders = { host: url.host, ...proxyHeaders(proxy) };
      this.#http1 = new Http1Pool(proxy.origin, toProxy(proxy), idleTimeoutMs);
    } else if (http2 === 'disable' || (http2 === 'enable' && protocol === 'http:'))
      this.#http1 = this.#openHttp1();
  }

  send(path: string, request: HttpRequest, needsNewConnection = false): Promise<RawReply> {
    if (this.#http1 && this.#proxyHeaders)
      return this.#forward(this.#http1, path, request, needsNewConnection);
    if (this.#http1) return this.#http1.send(path, request, needsNewConnection);
    if (!needsNewConnection)
      for (const each of this.#http2) if (each.hasRoom) return each.send(path, request);
    return this.#sendOnceConnected(path, request);
  }

  /** Waits for the calls under way. */
  async close(): Promise<void> {
    while (this.#waiting.size > 0) await Promise.allSettled(this.#waiting);
    const http2 = [...this.#http2];
    for (const connection of http2) connection.retire();
    await Promise.all([this.#http1?.close(), ...http2.map(({ closed }) => closed)]);
  }

  /** Fails the calls under way. */
  async destroy(): Promise<void> {
    this.#isDestroyed = true;
    const http2 = [...this.#http2];
    for (const connection of http2) connection.destroy();
    await Promise.all([this.#http1?.destroy(), ...http2.map(({ closed }) => closed)]);
  }

  async #forward(
    proxy: Http1Pool,
    path: string,
    request: HttpRequest,
    needsNewConnection: boolean,
  ): Promise<RawReply> {
    // A client's own header would let it try passwords on the proxy.
    const given = Object.entries(request.headers).filter(
      ([name]) => name !== 'proxy-authorization',
    );
    const headers = { ...this.#proxyHeaders, ...Object.fromEntries(given) };
    const reply = await proxy.send(
      this.#origin + path,
      { ...request, headers },
      needsNewConnection,
    );
    if (reply.status === 407) throw proxyRefusal(reply.status);
    return reply;
  }

  #sendOnceConnected(path: string, request: HttpRequest): Promise<RawReply> {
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
          if (!isOver) resolve(this.send(path, { ...request, timeoutMs }));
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
    if (this.#isDestroyed) {
      socket.destroy();
      throw errorWithCode('CLOSED', 'The client is closed.');
    }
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
