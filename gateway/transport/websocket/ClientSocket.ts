// The server side of graphql-transport-ws. The `graphql-ws` library checks the messages and names the
// close codes, but its own server is not used: that parses with `JSON.parse`, which rounds long
// numbers, wants a document of its own for each operation, and serialises each result for each client.
import { CloseCode, GRAPHQL_TRANSPORT_WS_PROTOCOL, MessageType } from 'graphql-ws';
import type { WebSocket } from 'ws';
import type { Generation } from '../../core/Generation.js';
import { handleRequest } from '../../core/handleRequest.js';
import { checkConnection } from '../../core/streams/readmit.js';
import { refusalResponse } from '../../core/response.js';
import type { Runtime } from '../../core/Runtime.js';
import { asRefusal } from '../../http/asRefusal.js';
import { reportExchange } from '../../http/reportExchange.js';
import { stringifyExactJson } from '../../request/exactJson.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Delivery } from '../../request/Stream.js';
import { BufferLimit } from '../streams/BufferLimit.js';
import { type Beating, Heartbeat } from '../streams/Heartbeat.js';
import { releaseGeneration } from '../streams/releaseGeneration.js';
import { NO_LONGER_SERVED } from '../streams/streamErrors.js';
import type { Handshake } from './Handshake.js';
import { type ClientMessage, readMessage } from './readMessage.js';
import { SocketExchange } from './SocketExchange.js';
import { SocketOperation } from './SocketOperation.js';

const DELIVERY: Delivery = { defer: 'whole', stream: 'websocket' };
const INIT_TIMEOUT_MS = 3000;
const PINGS = new Heartbeat(12_000);
/** A queued message costs far more memory than a pong has bytes, so pongs are limited by number. */
const MAX_UNSENT_PONGS = 100;
const ACK = Buffer.from('{"type":"connection_ack"}');
const AS_TEXT = { binary: false };

/** These three are from RFC 6455, sections 5.5 and 7.4.1. */
const GOING_AWAY = 1001;
const MESSAGE_TOO_BIG = 1009;
const MAX_REASON_BYTES = 123;

/** One client's WebSocket. It outlives a reload, so each operation asks for the current generation. */
export class ClientSocket implements Beating {
  #state: 'awaitingInit' | 'authenticating' | 'acknowledged' | 'closed' = 'awaitingInit';
  readonly #operations = new Map<string, SocketOperation>();
  /** An operation that the client has completed still counts while the core works on it. */
  #underWay = 0;
  readonly #countDown = (): number => this.#underWay--;
  #initTimer: NodeJS.Timeout | undefined;
  #initExchange: SocketExchange | undefined;
  readonly #limit: BufferLimit;
  #unsentPongs = 0;
  #isAlive = true;
  #isDraining = false;

  constructor(
    private readonly socket: WebSocket,
    readonly handshake: Handshake,
    private readonly runtime: Runtime,
  ) {
    this.#limit = new BufferLimit(this.#generation.settings.subscription.maxBufferBytes);
    const release = (): void => this.#release();
    // After an error, such as a broken frame, `ws` itself closes the socket with the fitting code.
    socket.on('error', release).on('close', release);
    socket.on('message', (data: Buffer) => this.#receive(data));
    socket.on('pong', () => (this.#isAlive = true));
    PINGS.add(this);
    this.#initTimer = setTimeout(() => {
      const reason = `No connection_init came within ${INIT_TIMEOUT_MS / 1000}s.`;
      this.#close(CloseCode.ConnectionInitialisationTimeout, reason);
    }, INIT_TIMEOUT_MS);
    if (socket.protocol !== GRAPHQL_TRANSPORT_WS_PROTOCOL) {
      const reason = `The subprotocol must be ${GRAPHQL_TRANSPORT_WS_PROTOCOL}.`;
      this.#close(CloseCode.SubprotocolNotAcceptable, reason);
    }
  }

  /** Cuts the socket instead if its client has left too much unread. */
  send(message: Buffer, onSent?: () => void): void {
    const { socket } = this;
    if (socket.readyState !== socket.OPEN) return;
    if (this.#limit.admits(message.length, socket.bufferedAmount))
      socket.send(message, AS_TEXT, onSent);
    else {
      for (const operation of this.#operations.values()) operation.isTooSlow = true;
      this.cut();
    }
  }

  beat(): void {
    if (this.#isAlive) this.socket.ping();
    else this.cut();
    this.#isAlive = false;
  }

  /** Takes no more operations, ends the streams, and closes once the others have been answered. */
  drain(): void {
    this.#isDraining = true;
    // At shutdown the core has already ended each stream, with an error that says so.
    for (const operation of this.#operations.values()) {
      if (operation.isStream) operation.end(NO_LONGER_SERVED);
    }
    this.#closeIfDrained();
  }

  /** The operations end with the `close` event, so that a sink never stops its stream from within. */
  cut(): void {
    this.socket.terminate();
  }

  get #generation(): Generation {
    const { serving } = this.runtime;
    if (!serving) throw new Error('A WebSocket was accepted before the gateway had started.');
    return serving;
  }

  #receive(data: Buffer): void {
    if (this.#state === 'closed' || this.socket.readyState !== this.socket.OPEN) return;
    this.#isAlive = true;
    const { limits, subscription } = this.#generation.settings;
    // A reload may have changed these limits since `ws` was given its own.
    this.#limit.maxBytes = subscription.maxBufferBytes;
    if (data.length > limits.maxRequestBytes) {
      const reason = `The message is larger than the limit of ${limits.maxRequestBytes} bytes.`;
      this.#close(MESSAGE_TOO_BIG, reason);
      return;
    }
    let message: ClientMessage;
    try {
      message = readMessage(data);
    } catch (error) {
      this.#close(CloseCode.BadRequest, (error as Error).message);
      return;
    }
    if (message.type === MessageType.Subscribe)
      this.#subscribe(message.id, message.payload, data.length);
    else if (message.type === MessageType.Complete) this.#operations.get(message.id)?.abort();
    else if (message.type === MessageType.Ping) this.#pong(message.payload ?? undefined);
    else if (message.type === MessageType.ConnectionInit)
      this.#initialise(message.payload ?? {}, data.length);
  }

  #initialise(payload: JsonObject, bytes: number): void {
    if (this.#state !== 'awaitingInit') {
      this.#close(CloseCode.TooManyInitialisationRequests, 'connection_init was sent twice.');
      return;
    }
    this.#state = 'authenticating';
    this.#stopInitTimer();
    const generation = this.#generation;
    try {
      this.handshake.supply(payload, generation);
    } catch (error) {
      this.#close(CloseCode.BadRequest, (error as Error).message);
      return;
    }
    generation.inFlight.track(this.#authenticate(generation, bytes));
  }

  async #authenticate(generation: Generation, bytes: number): Promise<void> {
    const exchange = (this.#initExchange = new SocketExchange(this.handshake, bytes));
    try {
      await checkConnection(generation, exchange);
      if (this.#state === 'authenticating') this.#state = 'acknowledged';
      this.send(ACK);
    } catch (error) {
      const { status, message } = asRefusal(error, exchange, this.runtime.log);
      // An accepted connection shows in the log through its operations. A refused one has none.
      reportExchange(this.runtime.events, exchange, 'graphql');
      exchange.status = status === 'graphql' ? 400 : status;
      exchange.finish();
      const isFault = exchange.status >= 500;
      this.#close(isFault ? CloseCode.InternalServerError : CloseCode.Forbidden, message);
    }
    this.#initExchange = undefined;
    exchange.finish();
  }

  #subscribe(id: string, payload: JsonObject, bytes: number): void {
    if (this.#state !== 'acknowledged') {
      this.#close(CloseCode.Unauthorized, 'subscribe was sent before connection_ack.');
      return;
    }
    if (this.#operations.has(id)) {
      this.#close(CloseCode.SubscriberAlreadyExists, `Subscriber for ${id} already exists`);
      return;
    }
    const generation = this.#generation;
    const refusal = this.#refusalOfAnother(generation);
    const operation = this.#begin(id, bytes, generation);
    if (refusal)
      operation.respond(refusalResponse(asRefusal(refusal, operation, this.runtime.log)));
    // The work can outlive the operation: a mutation still has to purge when its client has left.
    else generation.inFlight.track(this.#run(operation, payload, generation));
  }

  #refusalOfAnother({ settings }: Generation): RequestError | undefined {
    if (this.#isDraining)
      return RequestError.of(503, 'SERVICE_UNAVAILABLE', 'This WebSocket is closing.');
    const max = settings.subscription.maxOperationsPerSocket;
    if (this.#underWay < max) return undefined;
    const message = `This WebSocket already has the limit of ${max} operations under way.`;
    return RequestError.of(429, 'TOO_MANY_OPERATIONS', message);
  }

  /** It is apart from `#run`, so that the listeners of a long stream keep neither payload nor generation. */
  #begin(id: string, bytes: number, { inFlight }: Generation): SocketOperation {
    const { events } = this.runtime;
    const operation = new SocketOperation(this, id, this.handshake, bytes);
    if (events.emit.exchangeEnd ?? events.emit.exchangeStart)
      reportExchange(events, operation, 'graphql');
    this.#operations.set(id, operation);
    operation.onEnd(() => {
      this.#operations.delete(id);
      this.#closeIfDrained();
    });
    inFlight.begin();
    operation.onEnd(inFlight.end);
    return operation;
  }

  async #run(operation: SocketOperation, body: JsonObject, generation: Generation): Promise<void> {
    this.#underWay++;
    try {
      const { loadShedder } = this.runtime;
      loadShedder.admit(generation.settings.server);
      const answer = handleRequest(generation, operation, body, DELIVERY);
      if (answer instanceof Promise) loadShedder.track(generation.settings.server, answer);
      const response = await answer;
      if (response.stream) releaseGeneration(operation, generation);
      operation.respond(response);
      if (this.#isDraining) operation.end(NO_LONGER_SERVED);
    } catch (error) {
      operation.respond(refusalResponse(asRefusal(error, operation, this.runtime.log)));
    }
    if (operation.hasEnded) this.#countDown();
    else operation.onEnd(this.#countDown);
  }

  #pong(payload: JsonObject | undefined): void {
    const message = Buffer.from(stringifyExactJson({ type: MessageType.Pong, payload }));
    if (++this.#unsentPongs > MAX_UNSENT_PONGS) this.cut();
    else this.send(message, () => this.#unsentPongs--);
  }

  #closeIfDrained(): void {
    if (!this.#isDraining || this.#operations.size > 0) return;
    const { isStopping } = this.runtime;
    this.#close(GOING_AWAY, isStopping ? 'Larder is stopping.' : 'The configuration has changed.');
  }

  #close(code: number, reason: string): void {
    if (this.#state === 'closed') return;
    const bytes = Buffer.alloc(MAX_REASON_BYTES);
    // `write` leaves out a character that does not fit whole, so the reason stays valid UTF-8.
    this.socket.close(code, bytes.subarray(0, bytes.write(reason)));
    this.#release();
  }

  #release(): void {
    this.#state = 'closed';
    this.#stopInitTimer();
    PINGS.delete(this);
    this.#initExchange?.abort();
    for (const operation of this.#operations.values()) operation.abort();
  }

  #stopInitTimer(): void {
    clearTimeout(this.#initTimer);
    this.#initTimer = undefined;
  }
}
