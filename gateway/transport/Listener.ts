import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Server, type AddressInfo, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { isSocketPath } from '../config/schema/network.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import { RequestError } from '../request/RequestError.js';
import { cannotListen } from './cannotListen.js';
import { Connection, KEEP_ALIVE_MS } from './Connection.js';
import { isFormType } from './graphql/mediaTypes.js';
import { Http2Connection, type Http2Host } from './http2/Http2Connection.js';
import type { SocketPlan } from './planSockets.js';
import { describeHttpFault, MAX_HEADER_BYTES, tooManyHeaders } from './refusals.js';
import { RouteTable } from './RouteTable.js';
import type { Site } from './Site.js';
import { TlsAcceptor } from './TlsAcceptor.js';
import {
  afterEarlierResponses,
  asksForWebSocket,
  declineUpgrade,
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

/** One listening socket. It outlives a reload, which only changes what it serves. */
export class Listener {
  readonly #connections = new Map<unknown, Connection>();
  readonly #http2Connections = new Map<unknown, Http2Connection>();
  /** Owns the port, and hands each socket to the protocol that it speaks. */
  readonly #acceptor: Server;
  readonly #tls = new TlsAcceptor((socket) => this.#acceptSecure(socket));
  readonly #http2Host: Http2Host = {
    settings: () => this.site.settings,
    serve: (exchange, localAddress, refusal) =>
      this.site.serve(exchange, this.#table.find(exchange.path, localAddress), refusal),
  };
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
    // These are the options of Node's own HTTP and HTTPS servers.
    this.#acceptor = new Server({ allowHalfOpen: !plan.isSecure, noDelay: true }, (socket) => {
      if (this.plan.isSecure) this.#tls.accept(socket);
      else this.#acceptHttp1(socket);
    });
    // Node would silently drop the headers beyond its own limit.
    this.#server.maxHeadersCount = 0;
    // Where Node knows this option, it serves any other offer as plain HTTP and keeps the connection.
    Object.assign(this.#server, { shouldUpgradeCallback: asksForWebSocket });
    this.#server
      // `declineUpgrade` gives a TLS socket back by this event.
      .on('secureConnection', (socket: Socket) => this.#server.emit('connection', socket))
      .on('request', (request, response) => this.#dispatch(request, response))
      .on('checkContinue', (request, response) => {
        const { limits, server } = this.site.settings;
        const isUpload = server.uploads && isFormType(request.headers['content-type']);
        const isTooLarge = Number(request.headers['content-length']) > limits.maxRequestBytes;
        if (isUpload || !isTooLarge) response.writeContinue();
        this.#dispatch(request, response);
      })
      .on('upgrade', (request, socket, head) =>
        afterEarlierResponses(socket, () => this.#upgrade({ request, socket, head })),
      )
      .on('clientError', (error, socket) => {
        const connection = this.#connections.get(socket);
        const refusal =
          connection && describeHttpFault(error, this.site.settings, connection.isReadingBody);
        if (refusal) connection.refuse(refusal);
        else socket.destroy();
      });
  }

  /** The port that was bound, which differs from the configured one if that is 0. */
  get port(): number {
    return (this.#acceptor.address() as AddressInfo).port;
  }

  /** @throws ConfigError */
  async listen(): Promise<void> {
    const { host, port } = this.plan;
    const where = isSocketPath(host) ? { path: host } : { host, port };
    try {
      await once(this.#acceptor.listen({ ...where, backlog: 4096 }), 'listening');
    } catch (error) {
      throw cannotListen(this.plan, error as NodeJS.ErrnoException);
    }
    this.#acceptor.on('error', ({ message }) => this.log.error('process-log', { message }));
    // Node's HTTP server begins to enforce its time-outs at this event.
    this.#server.emit('listening');
  }

  serve(plan: SocketPlan, site: Site): void {
    this.plan = plan;
    this.site = site;
    this.#table = new RouteTable(plan.host, plan.mounts);
    this.#webSockets.review(site, this.#table);
    const { limits, server } = site.settings;
    this.#server.requestTimeout = limits.requestReceiveTimeoutMs;
    this.#server.headersTimeout = Math.min(server.headerTimeoutMs, limits.requestReceiveTimeoutMs);
    if (plan.isSecure && server.tls) this.#tls.configure(server.tls, server.handshakeTimeoutMs);
  }

  /** Frees the address at once, and resolves when the last connection has closed. */
  async drain({ graceMs, limitMs }: Drain): Promise<void> {
    this.#isDraining = true;
    for (const { response } of this.#connections.values()) {
      if (response && !response.headersSent) response.shouldKeepAlive = false;
    }
    const startMs = performance.now();
    const sweep = setInterval(() => {
      const waitedMs = performance.now() - startMs;
      if (waitedMs >= Math.min(graceMs, limitMs)) this.#tls.cutHandshakes();
      for (const connection of [
        ...this.#connections.values(),
        ...this.#http2Connections.values(),
      ]) {
        if (waitedMs >= limitMs) connection.cut();
        else if (waitedMs >= graceMs) connection.closeIfIdle();
      }
    }, 10);
    const closed = new Promise((resolve) => this.#acceptor.close(resolve));
    await Promise.all([closed, this.#webSockets.drain(limitMs)]);
    clearInterval(sweep);
    this.#server.close();
  }

  #acceptSecure(socket: TLSSocket): void {
    if (socket.alpnProtocol !== 'h2') this.#acceptHttp1(socket);
    else this.#track(this.#http2Connections, socket, new Http2Connection(socket, this.#http2Host));
  }

  #acceptHttp1(socket: Socket): void {
    this.#server.emit('connection', socket);
    this.#track(this.#connections, socket, new Connection(socket));
  }

  #track<Kind>(connections: Map<unknown, Kind>, socket: Socket, connection: Kind): void {
    connections.set(socket, connection);
    this.events.emit.connection?.({ change: 1 });
    socket.once('close', () => {
      connections.delete(socket);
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

  /** Node 20 passes every request that offers an upgrade, not only WebSockets. */
  #upgrade(upgrade: Upgrade): void {
    const { request, socket } = upgrade;
    const connection = this.#connections.get(socket);
    if (!connection) {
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
