import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Server, type AddressInfo, type Socket } from 'node:net';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { RequestError } from '../request/RequestError.js';
import { cannotListen } from './cannotListen.js';
import { Connection } from './Connection.js';
import type { SocketPlan } from './planSockets.js';
import { describeHttpFault, MAX_HEADER_BYTES, tooManyHeaders } from './refusals.js';
import { RouteTable } from './RouteTable.js';
import type { Site } from './Site.js';
import {
  asksForWebSocket,
  declineUpgrade,
  isStillAnswering,
  pathOf,
  refuseUpgrade,
  type Upgrade,
} from './upgrades.js';
import { WebSockets } from './websocket/WebSockets.js';

export interface Drain {
  /** How long an idle connection stays open, in case its next request is already on the way. */
  readonly graceMs: number;
  /** Connections that are still open after this time are cut. */
  readonly limitMs: number;
}

/** Above the minute after which load balancers drop idle connections, so that they close first. */
const KEEP_ALIVE_MS = 75_000;

/** One listening socket. It outlives a reload, which only changes what it serves. */
export class Listener {
  readonly #connections = new Map<unknown, Connection>();
  readonly #server = createServer({
    maxHeaderSize: MAX_HEADER_BYTES,
    keepAliveTimeout: KEEP_ALIVE_MS,
    connectionsCheckingInterval: 500,
  });
  readonly #webSockets = new WebSockets();
  #table!: RouteTable;
  #isDraining = false;

  constructor(
    public plan: SocketPlan,
    public site: Site,
    private readonly events: Events,
    private readonly log: Log,
  ) {
    this.serve(plan, site);
    // Node would silently drop the headers beyond its own limit.
    this.#server.maxHeadersCount = 0;
    this.#server
      .on('connection', (socket) => this.#accept(socket))
      .on('request', (request, response) => this.#dispatch(request, response))
      .on('checkContinue', (request, response) => {
        const { maxRequestBytes } = this.site.settings.limits;
        const isTooLarge = Number(request.headers['content-length']) > maxRequestBytes;
        if (!isTooLarge) response.writeContinue();
        this.#dispatch(request, response);
      })
      .on('upgrade', (request, socket, head) => this.#upgrade({ request, socket, head }))
      .on('clientError', (error, socket) => {
        const refusal = describeHttpFault(error, this.site.settings.limits);
        const connection = this.#connections.get(socket);
        if (refusal && connection) connection.refuse(refusal);
        else socket.destroy();
      });
  }

  /** The port that was bound, which differs from the configured one if that is 0. */
  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  /** @throws ConfigError */
  async listen(): Promise<void> {
    const { host, port } = this.plan;
    try {
      await once(this.#server.listen({ host, port, backlog: 4096 }), 'listening');
    } catch (error) {
      throw cannotListen(this.plan, error as NodeJS.ErrnoException);
    }
    this.#server.on('error', ({ message }) => this.log.error('http-log', { message }));
  }

  serve(plan: SocketPlan, site: Site): void {
    this.plan = plan;
    this.site = site;
    this.#table = new RouteTable(plan.host, plan.mounts);
    this.#webSockets.review(site, this.#table);
    const { requestReceiveTimeoutMs } = site.settings.limits;
    this.#server.headersTimeout = this.#server.requestTimeout = Math.ceil(requestReceiveTimeoutMs);
  }

  /** Frees the address at once, and resolves when the last connection has closed. */
  async drain({ graceMs, limitMs }: Drain): Promise<void> {
    const server = this.#server;
    this.#isDraining = true;
    for (const { response } of this.#connections.values()) {
      if (response && !response.headersSent) response.shouldKeepAlive = false;
    }
    const startMs = performance.now();
    const sweep = setInterval(() => {
      const waitedMs = performance.now() - startMs;
      for (const connection of this.#connections.values()) {
        if (waitedMs >= limitMs) connection.cut();
        else if (waitedMs >= graceMs) connection.closeIfIdle();
      }
    }, 10);
    // The HTTP server's own `close` would cut the idle connections with no grace.
    const closed = new Promise((resolve) => Server.prototype.close.call(server, resolve));
    await Promise.all([closed, this.#webSockets.drain(limitMs)]);
    clearInterval(sweep);
    server.close();
  }

  #accept(socket: Socket): void {
    // A socket comes a second time when its offer of an upgrade has been declined.
    if (this.#connections.has(socket)) return;
    this.#connections.set(socket, new Connection(socket));
    this.events.emit.connection?.({ change: 1 });
    socket.once('close', () => {
      this.#connections.delete(socket);
      this.events.emit.connection?.({ change: -1 });
    });
  }

  #dispatch(request: IncomingMessage, response: ServerResponse): void {
    const connection = this.#connections.get(request.socket);
    if (!connection) return;
    const exchange = connection.begin(request, response);
    const route = this.#table.find(exchange.path, connection.localAddress);
    if (this.#isDraining) response.shouldKeepAlive = false;
    this.site.serve(exchange, route, this.#checkHeaderCount(request));
  }

  /** Node passes every request that offers an upgrade, not only WebSockets. */
  #upgrade(upgrade: Upgrade): void {
    const { request, socket } = upgrade;
    const connection = this.#connections.get(socket);
    if (!connection || isStillAnswering(socket)) {
      socket.destroy();
      return;
    }
    const route = this.#table.find(pathOf(request), connection.localAddress);
    if (route?.kind !== 'graphql' || !asksForWebSocket(request)) {
      declineUpgrade(upgrade, this.#server);
      return;
    }
    connection.upgrade();
    const refusal = this.#isDraining
      ? RequestError.of(503, 'SERVICE_UNAVAILABLE', 'This address is closing.')
      : this.#checkHeaderCount(request);
    if (refusal) refuseUpgrade(upgrade, this.site, route, refusal);
    else this.#webSockets.accept(upgrade, this.site, route);
  }

  #checkHeaderCount({ rawHeaders }: IncomingMessage): RequestError | undefined {
    const { maxHeaderCount = Infinity } = this.site.settings.limits;
    return rawHeaders.length > 2 * maxHeaderCount ? tooManyHeaders(maxHeaderCount) : undefined;
  }
}
