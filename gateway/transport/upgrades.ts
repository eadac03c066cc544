import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { NodeExchange } from '../http/NodeExchange.js';
import type { Route } from '../http/Route.js';
import type { RequestError } from '../request/RequestError.js';
import type { Site } from './Site.js';

/** A request that offers to change protocols. Its server has let go of the socket. */
export interface Upgrade {
  readonly request: IncomingMessage;
  readonly socket: Duplex;
  /** What has arrived after the request's headers. */
  readonly head: Buffer;
}

export function pathOf({ url = '/' }: IncomingMessage): string {
  return url.split('?', 1)[0] ?? url;
}

export function asksForWebSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket';
}

/** An offer that was pipelined waits for the responses before it, which still have the socket. */
export function afterEarlierResponses(socket: Duplex, answer: () => void): void {
  // Node keeps such a response in this property, and has no public way to ask for it.
  const earlier = (socket as Duplex & { _httpMessage?: ServerResponse | null })._httpMessage;
  if (!earlier) {
    answer();
    return;
  }
  const ignore = (): void => undefined;
  socket.on('error', ignore);
  earlier.once('close', () => {
    if (!socket.destroyed) afterEarlierResponses(socket.off('error', ignore), answer);
  });
}

/** Answers through the site, so that the refusal is logged and counted, and closes the socket. */
export function refuseUpgrade(
  upgrade: Upgrade,
  site: Site,
  route: Route | undefined,
  refusal: RequestError | undefined,
): void {
  site.serve(new NodeExchange(upgrade.request, lastResponse(upgrade)), route, refusal);
}

/** Gives the request back to its server without the offer (of `h2c`, say), to be served as plain HTTP. */
export function declineUpgrade(upgrade: Upgrade, server: Server): void {
  const { request, socket, head } = upgrade;
  // Later versions of Node read the body into the request, so the socket cannot be parsed again.
  if (socket !== request.socket || request.readableLength > 0) {
    server.emit('request', request, lastResponse(upgrade));
    return;
  }
  const { method = 'GET', url = '/', httpVersion, rawHeaders } = request;
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const [name = '', value = ''] = [rawHeaders[index], rawHeaders[index + 1]];
    if (name.toLowerCase() !== 'upgrade') text += `${name}: ${value}\r\n`;
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}

/** A response after which the socket is closed. */
function lastResponse({ request, socket }: Upgrade): ServerResponse {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Node's server takes any duplex stream for a socket
  response.assignSocket(socket as Socket);
  response.once('finish', () => socket.end(() => socket.destroy()));
  socket.on('error', () => undefined);
  return response;
}
