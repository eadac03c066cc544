import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import type { WrappedReply, WrappedRequest } from '../api.js';
import type { FrameworkRequest } from '../http/NodeExchange.js';
import type { Route } from '../http/Route.js';
import { JSON_TYPE } from '../http/sendJson.js';
import { RequestError } from '../request/RequestError.js';
import { FetchExchange } from './FetchExchange.js';
import { MountedExchange } from './MountedExchange.js';
import { RouteTable } from './RouteTable.js';
import type { Site } from './Site.js';

const ANY_HOST = '::';

/** Serves a site inside an app's own server. The app has one address, so every route is on it. */
export class Mounted {
  /** Once true, every request is refused. */
  isClosed = false;
  readonly #table: RouteTable;

  constructor(private readonly site: Site) {
    this.#table = new RouteTable(
      ANY_HOST,
      site.routes.map((route) => ({ route, host: ANY_HOST })),
    );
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
    const { server } = socket as Duplex & { server?: Server };
    const isOurs = this.#find(request.url ?? '/') !== undefined;
    const isShared = server !== undefined && server.listenerCount('upgrade') > 1;
    if (isShared && !isOurs) return;
    const isWebSocket = request.headers.upgrade?.toLowerCase() === 'websocket';
    if (isWebSocket || !server) refuseUpgrade(socket, isOurs);
    else declineUpgrade(server, request, socket, head);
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

function refuseUpgrade(socket: Duplex, isOurs: boolean): void {
  const [status, code, message] = isOurs
    ? [
        '501 Not Implemented',
        'SUBSCRIPTION_NOT_SUPPORTED',
        'Larder serves no WebSocket. Use GET or POST.',
      ]
    : ['404 Not Found', 'NOT_FOUND', 'Nothing is served at this path.'];
  const body = JSON.stringify({ errors: [{ message, extensions: { code } }] });
  socket.on('error', () => undefined);
  socket.end(
    `HTTP/1.1 ${status}\r\nconnection: close\r\ncontent-type: ${JSON_TYPE}\r\n` +
      `content-length: ${body.length}\r\n\r\n${body}`,
    () => socket.destroy(),
  );
}

/** Gives the request back to its server without the offer (of `h2c`, say), so that it passes the app's middleware. */
function declineUpgrade(
  server: Server,
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
): void {
  const { method = 'GET', url = '/', httpVersion, rawHeaders } = request;
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const [name = '', value = ''] = [rawHeaders[index], rawHeaders[index + 1]];
    if (name.toLowerCase() !== 'upgrade') text += `${name}: ${value}\r\n`;
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}
