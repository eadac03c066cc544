// The types of the package's main export.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { RouterConfig } from './config/RouterConfig.js';
import type { PurgeItem } from './config/PurgeItem.js';
import type { Hooks } from './core/hooks/Hooks.js';

export interface GatewaySources {
  /** The path of a `supergraph.yaml`, or the path, URL or text of a composed supergraph. A URL is polled. */
  readonly supergraph: string | { readonly sdl: string };
  /** The path of a `router.yaml`, or an object with its keys. Without it, every key has its default. */
  readonly config?: string | RouterConfig | undefined;
}

export interface GatewayOptions extends GatewaySources {
  /** They run in this order, before those that the configuration names. */
  readonly hooks?: readonly Hooks[] | undefined;
}

/** What Larder uses of Fastify's request, which wraps Node's. */
export interface WrappedRequest {
  readonly raw: IncomingMessage;
  readonly body?: unknown;
}

/** What Larder uses of Fastify's reply. */
export interface WrappedReply {
  readonly raw: ServerResponse;
  hijack(): unknown;
  getHeaders(): Readonly<Record<string, number | string | string[] | undefined>>;
}

/** Its members are bound, so each can be passed on by itself. */
export interface Gateway {
  /**
   * Serves GraphQL and every other configured route, as a `node:http` listener, as Express middleware
   * or as a Fastify handler. Another path goes to `next`, or gets a 404.
   */
  readonly handler: (
    request: IncomingMessage | WrappedRequest,
    response: ServerResponse | WrappedReply,
    next?: () => void,
  ) => void;
  /**
   * A listener for a server's `upgrade` event, which serves WebSockets on the GraphQL path. They do not
   * pass the app's middleware.
   */
  readonly upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
  /** The same routes through the Fetch API. Rate limits by IP need the client's `remoteAddress`. */
  readonly fetch: (
    request: Request,
    client?: { readonly remoteAddress?: string },
  ) => Promise<Response>;
  /** Resolves to the number of entries reached. Rejects if an item is bad or a store could not confirm it. */
  readonly purge: (items: readonly PurgeItem[]) => Promise<number>;
  /** Reads the sources again, with these in place of the last ones. If it rejects, nothing has changed. */
  readonly reload: (sources?: Partial<GatewaySources>) => Promise<void>;
  /** Refuses new requests, ends the streams, waits for the requests under way, and releases every connection, timer and thread. */
  readonly close: () => Promise<void>;
}
