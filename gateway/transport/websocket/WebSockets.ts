import { EventEmitter, once } from 'node:events';
import { GRAPHQL_TRANSPORT_WS_PROTOCOL } from 'graphql-ws';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import type { Settings } from '../../config/Settings.js';
import type { Runtime } from '../../core/Runtime.js';
import type { Route } from '../../http/Route.js';
import { RequestError } from '../../request/RequestError.js';
import type { RouteTable } from '../RouteTable.js';
import type { Site } from '../Site.js';
import { refuseUpgrade, type Upgrade } from '../upgrades.js';
import { ClientSocket } from './ClientSocket.js';
import { Handshake } from './Handshake.js';

/** A client that has not answered a close frame after this time is cut off. */
const CLOSE_TIMEOUT_MS = 2000;

/** The WebSockets of one listener, or of a gateway inside an app. They outlive a reload. */
export class WebSockets {
  readonly #open = new Set<ClientSocket>();
  readonly #events = new EventEmitter<{ empty: [] }>();

  /** Completes the handshake on a GraphQL route, or refuses it over HTTP. */
  accept(upgrade: Upgrade, site: Site, route: Route): void {
    const { request, socket, head } = upgrade;
    const { runtime, settings } = site;
    const refuse = (refusal: RequestError): void => refuseUpgrade(upgrade, site, route, refusal);
    let handshake: Handshake;
    try {
      checkServed(site);
      handshake = new Handshake(request, settings.cors);
    } catch (error) {
      refuse(error as RequestError);
      return;
    }
    // With no HTTP server and no list of clients, this is only the options of one handshake.
    new WebSocketServer(serverOptions(settings))
      .on('wsClientError', ({ message }) => refuse(badHandshake(message)))
      .handleUpgrade(request, socket, head, (opened) => this.#add(opened, handshake, runtime));
  }

  /** Closes the sockets that a new configuration would not have accepted as they are. */
  review({ generation }: Site, routes: RouteTable): void {
    if (!generation) return;
    const isServed = servesWebSockets(generation.settings);
    for (const client of this.#open) {
      const { handshake } = client;
      const route = routes.find(handshake.path, handshake.localAddress);
      if (!isServed || route?.kind !== 'graphql' || !handshake.holdsIn(generation)) client.drain();
    }
  }

  /** Resolves when every socket has closed. Those that are still open after `limitMs` are cut. */
  async drain(limitMs: number): Promise<void> {
    if (this.#open.size === 0) return;
    const timer = setTimeout(() => this.#open.forEach((client) => client.cut()), limitMs);
    const emptied = once(this.#events, 'empty');
    for (const client of this.#open) client.drain();
    await emptied;
    clearTimeout(timer);
  }

  #add(socket: WebSocket, handshake: Handshake, runtime: Runtime): void {
    const client = new ClientSocket(socket, handshake, runtime);
    this.#open.add(client);
    socket.on('close', () => {
      this.#open.delete(client);
      if (this.#open.size === 0) this.#events.emit('empty');
    });
  }
}

function servesWebSockets({ subscription, cache, actions }: Settings): boolean {
  if (subscription.enabled || cache.liveQueries) return true;
  const handlers = [...(actions?.handlers.values() ?? [])];
  return !subscription.isTurnedOff && handlers.some(({ kind }) => kind === 'asynchronous');
}

/** @throws RequestError */
function checkServed({ runtime, settings }: Site): void {
  if (!runtime.serving)
    throw RequestError.of(503, 'STARTING', 'Larder is starting.', { 'retry-after': '1' });
  if (servesWebSockets(settings)) return;
  const message =
    'Larder serves no WebSocket unless "subscription" or "response_cache.live_queries" is configured. Use GET or POST.';
  throw RequestError.of(501, 'SUBSCRIPTION_NOT_SUPPORTED', message);
}

function badHandshake(fault: string): RequestError {
  const message = `The request is no valid WebSocket handshake: ${fault}.`;
  return RequestError.of(400, 'BAD_REQUEST', message, { 'sec-websocket-version': '13' });
}

function serverOptions({ limits }: Settings): ServerOptions & { readonly closeTimeout: number } {
  return {
    noServer: true,
    clientTracking: false,
    maxPayload: limits.maxRequestBytes,
    closeTimeout: CLOSE_TIMEOUT_MS,
    // One message is read in each turn of the event loop, so that a flood delays no other client.
    allowSynchronousEvents: false,
    handleProtocols: chooseProtocol,
  };
}

/** A client whose offers are all declined never sees the close frame that tells it what to offer. */
function chooseProtocol(offered: Set<string>): string | false {
  const [first = false] = offered;
  return offered.has(GRAPHQL_TRANSPORT_WS_PROTOCOL) ? GRAPHQL_TRANSPORT_WS_PROTOCOL : first;
}
