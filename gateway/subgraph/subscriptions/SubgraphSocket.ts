import { connect } from 'node:net';
import type { ClientOptions, WebSocket } from 'ws';
import type { WebSocketSettings } from '../../config/Settings.js';
import type { Endpoint } from '../../connections/Endpoint.js';
import { MAX_REPLY_HEADER_BYTES, type RawReply } from '../../connections/HttpRequest.js';
import type { SocketOptions } from '../../connections/socketOptions.js';
import { tunnellingAgent } from '../../connections/tunnel.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { FetchError } from '../../request/Fetcher.js';
import { isJsonObject, type Json } from '../../request/json.js';
import { SubgraphFailure } from '../Subgraph.js';
import type { SubgraphEvent } from '../Upstream.js';
import { gatewayError } from './Opening.js';
import { parseMessage, readErrors, readEvent } from './readEvent.js';

export interface SubgraphSocketOptions extends Pick<
  WebSocketSettings,
  'subprotocol' | 'heartbeatMs'
> {
  readonly subgraph: string;
  /** `ws` takes its `http:` or `https:` for `ws:` or `wss:`. */
  readonly endpoint: Endpoint;
  readonly socketOptions: SocketOptions;
  readonly proxy: Endpoint | undefined;
  readonly headers: Readonly<Record<string, string>>;
  /** With `null`, `connection_init` has no payload. */
  readonly connectionParams: Json;
  readonly maxMessageBytes: number;
}

export interface SocketEnd {
  /** Empty if the subgraph has completed the subscription. */
  readonly errors: readonly FetchError[];
  /** True if the connection failed in a way that a new one might not. */
  readonly isBreak: boolean;
}

export interface SocketListener {
  next(event: SubgraphEvent): void;
  end(end: SocketEnd): void;
}

/** A failure before `connection_ack`, with whatever the subgraph itself said about it. */
export class HandshakeFailure extends SubgraphFailure {
  constructor(
    reason: SubgraphFailure['reason'],
    message: string,
    readonly subgraphErrors: readonly FetchError[] = [],
  ) {
    super(reason, message);
  }
}

const ACK_TIMEOUT_MS = 5000;
/** A subgraph that does not answer a close frame is cut off after this time. */
const CLOSE_TIMEOUT_MS = 1000;
const MAX_UNANSWERED_PINGS = 3;
/** `ws` reads its limit as a 32-bit integer, and a larger one would turn the limit off. */
const MAX_PAYLOAD_BYTES = 2 ** 31 - 1;
/** A socket carries one subscription, so its id need not vary. */
const ID = '1';

const NORMAL_CLOSURE = 1000;
/** `ws` reports this code when the connection ended with no close frame (RFC 6455, section 7.1.5). */
const ABNORMAL_CLOSURE = 1006;

/** The headers of the handshake itself, which only `ws` may set. */
const HANDSHAKE_HEADER = /^sec-websocket-/;

/** One WebSocket to a subgraph, with one subscription, in either protocol. */
export class SubgraphSocket {
  /**
   * Resolves when the subgraph has sent `connection_ack`, or to its reply if it declines the upgrade.
   * Rejects with a `SubgraphFailure`.
   */
  readonly handshake: Promise<RawReply | undefined>;
  readonly #options: SubgraphSocketOptions;
  readonly #isLegacy: boolean;
  readonly #socket: WebSocket;
  /** Present until the handshake has settled. */
  #pending: { resolve(reply?: RawReply): void; reject(failure: SubgraphFailure): void } | undefined;
  #listener: SocketListener | undefined;
  #end: SocketEnd | undefined;
  /** First the time-out of the ack, and then the interval of the heartbeats. */
  #timer: NodeJS.Timeout | undefined;
  #unansweredPings = 0;

  /** @throws if Node refuses a header. */
  constructor(Client: typeof WebSocket, options: SubgraphSocketOptions) {
    const { endpoint, socketOptions, proxy, subprotocol, headers, maxMessageBytes } = options;
    const { origin, path, socketPath } = endpoint;
    this.#options = options;
    this.#isLegacy = subprotocol === 'graphql-ws';
    const clientOptions: ClientOptions & { closeTimeout: number; maxHeaderSize: number } = {
      ...socketOptions,
      ...(socketPath !== undefined && { createConnection: () => connect(socketPath) }),
      ...(proxy && { agent: tunnellingAgent(origin, socketOptions, proxy) }),
      maxHeaderSize: MAX_REPLY_HEADER_BYTES,
      headers: Object.fromEntries(
        Object.entries(headers).filter(([name]) => !HANDSHAKE_HEADER.test(name)),
      ),
      maxPayload: Math.min(maxMessageBytes, MAX_PAYLOAD_BYTES),
      closeTimeout: CLOSE_TIMEOUT_MS,
      // A redirect would take the caller's credentials to an address that nobody configured.
      followRedirects: false,
      // Compression would hold several hundred kilobytes for each socket.
      perMessageDeflate: false,
    };
    this.#socket = new Client(origin + path, subprotocol, clientOptions)
      .on('open', () => this.#initialise())
      .on('unexpected-response', (_, { statusCode: status = 0, headers: given }) => {
        this.#pending?.resolve({ status, headers: given, body: Buffer.alloc(0) });
        this.close();
      })
      .on('message', (message) => this.#receive(message as Buffer))
      .on('pong', () => (this.#unansweredPings = 0))
      .on('error', (error) => this.#onError(error))
      .on('close', (code, reason) => this.#onClose(code, reason.toString()));
    this.handshake = new Promise((resolve, reject) => (this.#pending = { resolve, reject }));
  }

  /** Call it once, after the handshake. `operation` is the JSON text of a GraphQL request. */
  subscribe(operation: string, listener: SocketListener): void {
    if (this.#end) {
      listener.end(this.#end);
      return;
    }
    this.#listener = listener;
    const type = this.#isLegacy ? 'start' : 'subscribe';
    this.#socket.send(`{"type":"${type}","id":"${ID}","payload":${operation}}`);
    const { heartbeatMs } = this.#options;
    if (heartbeatMs > 0) this.#timer = setInterval(() => this.#beat(), heartbeatMs);
  }

  /** Ends the subscription, if there is one, and tells the listener nothing more. */
  close(): void {
    if (this.#listener) this.#send({ type: this.#isLegacy ? 'stop' : 'complete', id: ID });
    this.#listener = undefined;
    this.#pending?.reject(new SubgraphFailure('deadline', 'The subscription was abandoned.'));
    this.#finish({ errors: [], isBreak: false });
  }

  #initialise(): void {
    const { subgraph, connectionParams } = this.#options;
    const payload = connectionParams === null ? undefined : { connectionParams };
    this.#send({ type: 'connection_init', payload });
    this.#timer = setTimeout(() => {
      const message = `The subgraph "${subgraph}" sent no connection_ack within ${ACK_TIMEOUT_MS}ms.`;
      this.#fail('WEBSOCKET_MESSAGE_ERROR', message, { reason: 'connection' });
    }, ACK_TIMEOUT_MS);
  }

  #receive(bytes: Buffer): void {
    if (this.#end) return;
    this.#unansweredPings = 0;
    try {
      this.#handle(parseMessage(this.#options.subgraph, bytes));
    } catch (error) {
      if (!(error instanceof SubgraphFailure)) throw error;
      this.#fail('WEBSOCKET_MESSAGE_ERROR', error.message, { reason: 'malformed' });
    }
  }

  /** The two protocols give no type different meanings, so the messages of both are understood. */
  #handle(message: Json): void {
    const { subgraph } = this.#options;
    const { type, id, payload } = isJsonObject(message) ? message : { type: undefined };
    switch (type) {
      case 'ka':
      case 'pong':
        return;
      case 'ping':
        this.#send({ type: 'pong', payload });
        return;
      case 'connection_ack':
        if (!this.#pending) return;
        clearTimeout(this.#timer);
        this.#pending.resolve();
        this.#pending = undefined;
        return;
      case 'connection_error':
      case 'error': {
        const errors = readErrors(payload);
        const refused = `The subgraph "${subgraph}" refused the connection.`;
        this.#pending?.reject(new HandshakeFailure('connection', refused, errors));
        this.#finish({ errors, isBreak: false });
        return;
      }
      case 'next':
      case 'data':
      case 'complete':
        if (!this.#listener || id !== ID) {
          const fault = `The subgraph "${subgraph}" sent "${type}" for no subscription of Larder's.`;
          throw new SubgraphFailure('malformed', fault);
        }
        if (type === 'complete') this.#finish({ errors: [], isBreak: false });
        else this.#listener.next(readEvent(subgraph, payload));
        return;
      default: {
        const fault = `The subgraph "${subgraph}" sent a message of no known type.`;
        throw new SubgraphFailure('malformed', fault);
      }
    }
  }

  #beat(): void {
    if (this.#unansweredPings++ >= MAX_UNANSWERED_PINGS) {
      const message = `The subgraph "${this.#options.subgraph}" left ${MAX_UNANSWERED_PINGS} heartbeats unanswered.`;
      this.#socket.terminate();
      this.#fail('SUBSCRIPTION_HEARTBEAT_ERROR', message, { reason: 'connection' });
    } else if (this.#isLegacy) {
      // The legacy protocol has no ping message, but every WebSocket server answers a ping frame.
      this.#socket.ping();
    } else {
      this.#send({ type: 'ping' });
    }
  }

  #onError({ code, message: cause }: NodeJS.ErrnoException): void {
    const { subgraph, subprotocol, maxMessageBytes } = this.#options;
    const name = `subgraph "${subgraph}"`;
    let message: string;
    if (code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') {
      message = `A message of the ${name} is larger than ${maxMessageBytes} bytes.`;
    } else if (code === undefined && cause.includes('subprotocol')) {
      message = `The ${name} did not accept the subprotocol ${subprotocol}. Check its "protocol" setting.`;
    } else {
      // Only the code is given, because Node's message names the address.
      message = `The WebSocket to the ${name} failed (${code ?? 'invalid handshake'}).`;
    }
    const reason = code?.startsWith('WS_ERR_') ? 'malformed' : 'connection';
    this.#fail('WEBSOCKET_MESSAGE_ERROR', message, { reason });
  }

  #onClose(code: number, closeReason: string): void {
    const name = `subgraph "${this.#options.subgraph}"`;
    if (code === ABNORMAL_CLOSURE) {
      const message = `The WebSocket to the ${name} broke.`;
      this.#fail('WEBSOCKET_MESSAGE_ERROR', message, { reason: 'connection' });
      return;
    }
    // As in HTTP, the codes from 4400 to 4499 blame the request, so sending it again is futile.
    const reason = code >= 4400 && code < 4500 ? 'status' : 'connection';
    // The close reason is the subgraph's own text, which may have to be redacted.
    const said = closeReason === '' ? [] : [{ message: closeReason }];
    const message = `The ${name} closed the WebSocket with code ${code}.`;
    this.#fail('WEBSOCKET_CLOSE_ERROR', message, { reason, said });
  }

  #fail(
    code: string,
    message: string,
    { reason, said = [] }: { reason: SubgraphFailure['reason']; said?: readonly FetchError[] },
  ): void {
    if (this.#end) return;
    this.#pending?.reject(new HandshakeFailure(reason, message, said));
    const errors = [gatewayError(this.#options.subgraph, code, message), ...said];
    this.#finish({ errors, isBreak: reason === 'connection' });
  }

  #finish(end: SocketEnd): void {
    if (this.#end) return;
    const listener = this.#listener;
    this.#end = end;
    this.#listener = this.#pending = undefined;
    clearTimeout(this.#timer);
    if (this.#isLegacy) this.#send({ type: 'connection_terminate' });
    this.#socket.close(NORMAL_CLOSURE);
    listener?.end(end);
  }

  #send(message: object): void {
    const socket = this.#socket;
    if (socket.readyState === socket.OPEN) socket.send(stringifyExactJson(message));
  }
}
