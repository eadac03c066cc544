import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WrappedReply, WrappedRequest } from '../api.js';
import type { FrameworkRequest } from '../http/NodeExchange.js';
import type { Route } from '../http/Route.js';
import { RequestError } from '../request/RequestError.js';
import { FetchExchange } from './FetchExchange.js';
import { MountedExchange } from './MountedExchange.js';
import { RouteTable } from './RouteTable.js';
import type { Site } from './Site.js';
import {
  afterEarlierResponses,
  asksForWebSocket,
  declineUpgrade,
  refuseUpgrade,
} from './upgrades.js';
import type { WebSockets } from './websocket/WebSockets.js';

const ANY_HOST = '::';

/** Serves a site inside an app's own server. The app has one address, so every route is on it. */
export class Mounted {
  /** Once true, every request is refused. */
  isClosed = false;
  readonly #table: RouteTable;

  /** Takes over the WebSockets of the last configuration, and closes those that this one does not serve. */
  constructor(
    private readonly site: Site,
    private readonly webSockets: WebSockets,
  ) {
    this.#table = new RouteTable(
      ANY_HOST,
      site.routes.map((route) => ({ route, host: ANY_HOST })),
    );
    webSockets.review(site, this.#table);
  }

  handle(
    given: FrameworkRequest | WrappedRequest,
    reply: ServerResponse | WrappedReply,
    next?: unknown,
  ): void {
    const request: FrameworkRequest = 'raw' in given ? given.raw : given;
    const response = 'raw' in reply ? reply.raw : reply;
    // Middleware mounted on a path is given only the rest of the URL, and either may be the one configured.
    const urls = [request.originalUrl, request.url];
    const url = urls.find((each) => each !== undefined && this.#find(each));
    if (url === undefined && typeof next === 'function') {
      (next as () => void)();
      return;
    }

    if ('raw' in reply) {
      reply.hijack();
      for (const [name, value] of Object.entries(reply.getHeaders())) {
        if (value !== undefined) response.setHeader(name, value);
      }
    }
    const exchange = new MountedExchange(request, response, url ?? request.url ?? '/', given.body);
    this.site.serve(exchange, this.#find(exchange.path), this.#refusal());
  }

  fetch(request: Request, remoteAddress: string): Promise<Response> {
    if (request.signal.aborted) return Promise.reject(request.signal.reason as Error);
    const exchange = new FetchExchange(request, remoteAddress);
    this.site.serve(exchange, this.#find(exchange.path), this.#refusal());
    return exchange.response;
  }

  /** A server with an `upgrade` listener passes it every request that offers an upgrade, not only WebSockets. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    // Node gives each socket of a server this property, though its types do not declare it.
    const { server } = request.socket as Duplex & { server?: Server };
    const route = this.#find(request.url ?? '/');
    const isShared = server !== undefined && server.listenerCount('upgrade') > 1;
    if (isShared && !route) return;
    const upgrade = { request, socket, head };
    afterEarlierResponses(socket, () => {
      const refusal = this.#refusal();
      if (server && !asksForWebSocket(request)) declineUpgrade(upgrade, server);
      else if (route?.kind !== 'graphql') refuseUpgrade(upgrade, this.site, undefined, refusal);
      else if (refusal) refuseUpgrade(upgrade, this.site, route, refusal);
      else this.webSockets.accept(upgrade, this.site, route);
    });
  }

  #find(url: string): Route | undefined {
    const queryStart = url.indexOf('?');
    return this.#table.find(queryStart === -1 ? url : url.slice(0, queryStart), ANY_HOST);
  }

  #refusal(): RequestError | undefined {
    return this.isClosed
      ? RequestError.of(503, 'SERVICE_UNAVAILABLE', 'The gateway is closed.')
      : undefined;
  }
}
