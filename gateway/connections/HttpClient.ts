import { LRUCache } from 'lru-cache';
import type { ConnectionSettings } from '../config/Settings.js';
import { decompress } from './decompress.js';
import type { Endpoint } from './Endpoint.js';
import { findProxy } from './findProxy.js';
import {
  errorWithCode,
  type HttpRequest,
  type RawReply,
  StaleConnection,
  TooLarge,
  Undecodable,
} from './HttpRequest.js';
import { ServerConnections } from './ServerConnections.js';
import { type SocketOptions, socketOptionsOf } from './socketOptions.js';

/** A hook may send calls to any number of servers. */
const MAX_SERVERS = 1000;

export interface HttpClientOptions {
  /**
   * True for a service that is seldom on the gateway's own network, which is called through the
   * environment's proxy. Docker sets that in every container, where it would cut off the subgraphs.
   */
  readonly isOutside?: boolean;
  readonly socketOptions?: SocketOptions | undefined;
}

/** Calls a service over connections that are kept alive: HTTP/1.1 or 2, by TCP, TLS or a Unix socket. */
export class HttpClient {
  /** For a WebSocket to the same service. */
  readonly socketOptions: SocketOptions;
  readonly #closing = new Set<Promise<unknown>>();
  readonly #servers = new LRUCache<string, ServerConnections>({
    maxSize: MAX_SERVERS,
    sizeCalculation: () => 1,
    dispose: (server) => {
      const ending = this.#isDestroyed ? server.destroy() : server.close();
      const closing = ending.finally(() => this.#closing.delete(closing));
      this.#closing.add(closing);
    },
  });
  readonly #usesProxy: boolean;
  #callsUnderWay = 0;
  /** Each ends the wait of one call of `close`. */
  readonly #onDrained: (() => void)[] = [];
  #isClosed = false;
  #isDestroyed = false;

  constructor(
    private readonly settings: ConnectionSettings,
    options: HttpClientOptions = {},
  ) {
    this.socketOptions = options.socketOptions ?? socketOptionsOf(settings);
    this.#usesProxy = options.isOutside === true || process.env.NODE_USE_ENV_PROXY === '1';
  }

  /** @throws as `findProxy` does. */
  proxyOf(endpoint: Endpoint): Endpoint | undefined {
    return this.#usesProxy ? findProxy(endpoint) : undefined;
  }

  /**
   * Resolves to the reply, of any status, with its body decompressed. Rejects with `TimedOut`,
   * `TooLarge`, `Undecodable`, or an error whose `code` says how the connection failed.
   */
  async send(endpoint: Endpoint, request: HttpRequest): Promise<RawReply> {
    const startMs = performance.now();
    let reply: RawReply;
    this.#callsUnderWay++;
    try {
      reply = await this.#serverOf(endpoint, request).send(endpoint.path, request);
    } catch (error) {
      const timeoutMs = request.timeoutMs - (performance.now() - startMs);
      if (!(error instanceof StaleConnection) || !request.isRepeatable || timeoutMs <= 0)
        throw error;
      // The other idle connections may be just as stale, so this try gets a new one.
      const again = { ...request, timeoutMs };
      reply = await this.#serverOf(endpoint, request).send(endpoint.path, again, true);
    } finally {
      if (--this.#callsUnderWay === 0 && this.#isClosed) for (const wake of this.#onDrained) wake();
    }
    const encoding = reply.headers['content-encoding']?.toString();
    if (!encoding) return reply;
    const body = await decompress(reply.body, encoding, request.maxReplyBytes).catch(() => {
      throw new TooLarge({ status: reply.status, headers: reply.headers });
    });
    if (!body) throw new Undecodable(reply);
    return { ...reply, body };
  }

  /** Waits for the calls under way, but not for a connection whose call has been given up. */
  async close(): Promise<void> {
    this.#isClosed = true;
    if (this.#callsUnderWay > 0) await new Promise<void>((wake) => this.#onDrained.push(wake));
    await this.destroy();
  }

  /** Fails the calls under way. */
  async destroy(): Promise<void> {
    this.#isClosed = this.#isDestroyed = true;
    this.#servers.clear();
    await Promise.all(this.#closing);
  }

  #serverOf(endpoint: Endpoint, { headers: { host } }: HttpRequest): ServerConnections {
    if (this.#isClosed) throw errorWithCode('CLOSED', 'The client is closed.');
    const address = endpoint.socketPath ?? endpoint.origin;
    const key = host === undefined ? address : `${address} ${host}`;
    let server = this.#servers.get(key);
    if (!server) {
      server = new ServerConnections(
        endpoint,
        host,
        this.settings,
        this.socketOptions,
        this.proxyOf(endpoint),
      );
      this.#servers.set(key, server);
    }
    return server;
  }
}
