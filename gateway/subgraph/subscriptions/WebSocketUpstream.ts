import type { WebSocketSettings } from '../../config/Settings.js';
import { toEndpoint, urlWithPath } from '../../connections/Endpoint.js';
import type { SubgraphCall } from '../../events/EventMap.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { FetchError } from '../../request/Fetcher.js';
import type { Json } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { failureError } from '../callSubgraph.js';
import type { OutgoingCall } from '../HttpSubgraph.js';
import type { RawReply } from '../../connections/HttpRequest.js';
import { isSuccess } from '../readResponse.js';
import { SubgraphFailure, type SubgraphRequest, type SubgraphResponse } from '../Subgraph.js';
import type { Upstream, UpstreamObserver } from '../Upstream.js';
import type { Identity, Target } from './describeUpstream.js';
import { gatewayError, type Opening, refusalErrors } from './Opening.js';
import { HandshakeFailure, type SocketEnd, SubgraphSocket } from './SubgraphSocket.js';

/** A connection that has lasted this long has shown that the subgraph is back. */
const STABLE_MS = 5000;
/** An event shows that too, but only so many times in a row: a subgraph may send one and drop, for ever. */
const MAX_BRIEF_CONNECTIONS = 10;

/** What an `onFetch` hook gets for an upgrade that succeeded. A `Response` cannot have the status 101. */
const ACCEPTED: RawReply = {
  status: 200,
  headers: { 'content-type': 'application/json' },
  body: Buffer.from('{"data":null}'),
};
const UPGRADED: SubgraphResponse = { status: 200, headers: {}, data: null, errors: [] };

interface Connection {
  readonly socket: SubgraphSocket;
  /** The JSON text of the operation, as the hooks have left it. */
  readonly operation: string;
}

/** A subscription over a WebSocket of its own, which is opened again after a break if so configured. */
export class WebSocketUpstream implements Upstream {
  readonly key: string;
  readonly isShared: boolean;

  constructor(
    identity: Identity,
    private readonly target: Target,
    private readonly opening: Opening,
    private readonly request: SubgraphRequest,
    private readonly settings: WebSocketSettings,
    /** A hook's own, or `null` to send the `Authorization` header as the token. */
    private readonly connectionParams: Json,
  ) {
    this.key = identity.key;
    this.isShared = identity.isShared;
  }

  open(observer: UpstreamObserver, signal: AbortSignal): Promise<void> {
    return new Promise((opened) => {
      void this.#run(observer, signal, opened).then((errors) => {
        opened();
        if (!signal.aborted) observer.end(errors);
      });
    });
  }

  /** Resolves to the errors that the subscription ends with. */
  async #run(
    observer: UpstreamObserver,
    signal: AbortSignal,
    opened: () => void,
  ): Promise<readonly FetchError[]> {
    const { maxAttempts, delayMs } = this.target.settings.reconnect;
    let lastBreak: readonly FetchError[] | undefined;
    let attempts = 0;
    let briefConnections = 0;
    while (!signal.aborted) {
      const connection = await this.#connect(signal);
      if ('errors' in connection) {
        // Only a break is mended. A client whose subscription cannot start learns so at once.
        if (!lastBreak) return connection.errors;
        if (attempts >= maxAttempts) return [...lastBreak, ...connection.errors];
      } else {
        const startMs = Date.now();
        const following = follow(connection, observer, signal);
        opened();
        const { errors, isBreak, hadEvent } = await following;
        const isStable = Date.now() - startMs >= STABLE_MS;
        briefConnections = isStable ? 0 : briefConnections + 1;
        if (isStable || (hadEvent && briefConnections <= MAX_BRIEF_CONNECTIONS)) attempts = 0;
        if (!isBreak || attempts >= maxAttempts) return errors;
        lastBreak = errors;
      }
      attempts++;
      await pause(delayMs, signal);
    }
    return [];
  }

  async #connect(signal: AbortSignal): Promise<Connection | Pick<SocketEnd, 'errors'>> {
    const { name } = this.target;
    let connection!: Connection;
    try {
      await this.opening.call(async (call) => {
        connection = await this.#upgrade(call, signal);
        return UPGRADED;
      });
      return connection;
    } catch (error) {
      if (error instanceof RequestError) return { errors: refusalErrors(error) };
      const failure = error as SubgraphFailure;
      if (failure.reason === 'timeout') return { errors: [failureError(failure, name)] };
      const said = failure instanceof HandshakeFailure ? failure.subgraphErrors : [];
      return {
        errors: [gatewayError(name, 'SUBREQUEST_WEBSOCKET_ERROR', failure.message), ...said],
      };
    }
  }

  /**
   * Opens a socket, inside the `onFetch` hooks and within the subgraph's time-out. A hook may call
   * `next` several times, or too late: only the last socket is kept.
   * @throws SubgraphFailure, or the RequestError of a hook.
   */
  async #upgrade({ headers, around }: SubgraphCall, signal: AbortSignal): Promise<Connection> {
    const { name, endpoint, timeoutMs, interceptor } = this.target;
    const abandoned = new SubgraphFailure('deadline', 'The subscription was abandoned.');
    const last: { socket?: SubgraphSocket; accepted?: Connection | undefined } = {};
    let isOver = false;

    const send = async (call: OutgoingCall): Promise<RawReply> => {
      // Loading `ws` takes some 30ms, which a gateway with no subscriptions need not spend.
      const { WebSocket } = await import('ws');
      await this.target.signer?.prepare();
      if (isOver) throw abandoned;
      last.socket?.close();
      last.accepted = undefined;
      const create = (): SubgraphSocket => this.#createSocket(WebSocket, call);
      const socket = (last.socket = around ? around(create) : create());
      const declined = await socket.handshake;
      if (!declined && last.socket === socket) last.accepted = { socket, operation: call.body };
      return declined ?? ACCEPTED;
    };

    const { query, operationName, variables, extensions } = this.request;
    const { path } = this.settings;
    const call: OutgoingCall = {
      subgraph: name,
      url: path === undefined ? endpoint.url : urlWithPath(endpoint, path),
      headers,
      body: stringifyExactJson({ query, operationName, variables, extensions }),
      isWebSocket: true,
    };
    let cleanUp!: () => void;
    try {
      const { status } = await new Promise<RawReply>((resolve, reject) => {
        const message = `The subgraph "${name}" timed out after ${timeoutMs}ms.`;
        const timer = setTimeout(() => reject(new SubgraphFailure('timeout', message)), timeoutMs);
        const abort = (): void => reject(abandoned);
        signal.addEventListener('abort', abort);
        cleanUp = () => {
          clearTimeout(timer);
          signal.removeEventListener('abort', abort);
        };
        (interceptor ? interceptor(call, send) : send(call)).then(resolve, reject);
      });
      if (last.accepted && isSuccess(status)) return last.accepted;
      const message = last.socket
        ? `The subgraph "${name}" answered ${status} to the WebSocket upgrade.`
        : `An onFetch hook answered ${status} in place of the WebSocket to the subgraph "${name}".`;
      throw new SubgraphFailure('status', message, status);
    } catch (error) {
      last.socket?.close();
      if (error instanceof SubgraphFailure || error instanceof RequestError) throw error;
      const { code, name: kind } = error as NodeJS.ErrnoException;
      const message = `The WebSocket to the subgraph "${name}" failed (${code ?? kind}).`;
      throw new SubgraphFailure('connection', message);
    } finally {
      isOver = true;
      cleanUp();
    }
  }

  #createSocket(
    Client: ConstructorParameters<typeof SubgraphSocket>[0],
    { url, headers }: OutgoingCall,
  ): SubgraphSocket {
    const { name, maxMessageBytes, endpoint, socketOptions, proxyOf, signer } = this.target;
    const { subprotocol, heartbeatMs } = this.settings;
    // The credentials of the URL are the gateway's own, and no caller's token.
    const token =
      headers.authorization === endpoint.authorization ? undefined : headers.authorization;
    return new SubgraphSocket(Client, {
      subgraph: name,
      endpoint: toEndpoint(url),
      socketOptions,
      proxy: proxyOf(toEndpoint(url)),
      headers: signer?.sign(toEndpoint(url), headers) ?? headers,
      subprotocol,
      heartbeatMs,
      maxMessageBytes,
      connectionParams: this.connectionParams ?? (token === undefined ? null : { token }),
    });
  }
}

/** Subscribes, and passes on the events until the socket ends or the signal is aborted. */
function follow(
  { socket, operation }: Connection,
  observer: UpstreamObserver,
  signal: AbortSignal,
): Promise<SocketEnd & { hadEvent: boolean }> {
  return new Promise((resolve) => {
    let hadEvent = false;
    const end = (how: SocketEnd): void => {
      signal.removeEventListener('abort', abort);
      resolve({ ...how, hadEvent });
    };
    const abort = (): void => {
      socket.close();
      end({ errors: [], isBreak: false });
    };
    if (signal.aborted) {
      abort();
      return;
    }
    signal.addEventListener('abort', abort);
    socket.subscribe(operation, {
      next(event) {
        hadEvent = true;
        observer.next(event);
      },
      end,
    });
  });
}

function pause(delayMs: number, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, delayMs);
    signal.addEventListener('abort', end);
  });
}
