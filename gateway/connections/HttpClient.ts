import { LRUCache } from 'lru-cache';
import type { ConnectionSettings } from '../config/Settings.js';
import { decompress } from './decompress.js';
import type { Endpoint } from './Endpoint.js';
import { type Post, type RawReply, StaleConnection, Undecodable } from './Post.js';
import { ServerConnections } from './ServerConnections.js';
import { type SocketOptions, socketOptionsOf } from './socketOptions.js';

/** A hook may send calls to any number of servers. */
const MAX_SERVERS = 1000;

/** Posts to a service over connections that are kept alive: HTTP/1.1 or 2, by TCP, TLS or a Unix socket. */
export class HttpClient {
  /** For a WebSocket to the same service. */
  readonly socketOptions: SocketOptions;
  readonly #closing = new Set<Promise<unknown>>();
  readonly #servers = new LRUCache<string, ServerConnections>({
    maxSize: MAX_SERVERS,
    sizeCalculation: () => 1,
    dispose: (server) => {
      const closing = server.close().finally(() => this.#closing.delete(closing));
      this.#closing.add(closing);
    },
  });
  #isClosed = false;

  constructor(private readonly settings: ConnectionSettings) {
    this.socketOptions = socketOptionsOf(settings);
  }

  /**
   * Resolves to the reply, of any status, with its body decompressed. Rejects with `TimedOut`,
   * `TooLarge`, `Undecodable`, or an error whose `code` says how the connection failed.
   */
  async post(endpoint: Endpoint, request: Post): Promise<RawReply> {
    const startMs = performance.now();
    let reply: RawReply;
    try {
      reply = await this.#serverOf(endpoint, request).post(endpoint.path, request);
    } catch (error) {
      const timeoutMs = request.timeoutMs - (performance.now() - startMs);
      if (!(error instanceof StaleConnection) || !request.isRepeatable || timeoutMs <= 0)
        throw error;
      // The other idle connections may be just as stale, so this try gets a new one.
      const again = { ...request, timeoutMs };
      reply = await this.#serverOf(endpoint, request).post(endpoint.path, again, true);
    }
    const encoding = reply.headers['content-encoding']?.toString();
    if (!encoding) return reply;
    const body = await decompress(reply.body, encoding, request.maxReplyBytes);
    if (!body) throw new Undecodable(reply);
    return { ...reply, body };
  }

  /** Waits for the calls under way. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#servers.clear();
    await Promise.all(this.#closing);
  }

  #serverOf(endpoint: Endpoint, { headers: { host } }: Post): ServerConnections {
    if (this.#isClosed) throw Object.assign(new Error('The client is closed.'), { code: 'CLOSED' });
    const address = endpoint.socketPath ?? endpoint.origin;
    const key = host === undefined ? address : `${address} ${host}`;
    let server = this.#servers.get(key);
    if (!server) {
      server = new ServerConnections(endpoint, host, this.settings, this.socketOptions);
      this.#servers.set(key, server);
    }
    return server;
  }
}
