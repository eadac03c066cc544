import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { NodeExchange, plainAddress } from '../http/NodeExchange.js';
import type { HeaderList } from '../http/Route.js';
import { JSON_TYPE } from '../http/sendJson.js';
import type { RequestError } from '../request/RequestError.js';
import { afterReads } from '../util/afterReads.js';

/** Above the minute after which load balancers drop idle connections, so that they close first. */
export const KEEP_ALIVE_MS = 75_000;

/** One client's HTTP/1.1 socket on a listener of Larder's own. Its addresses are asked of the kernel only once. */
export class Connection {
  readonly localAddress: string;
  readonly remoteAddress: string;
  /** The latest exchange on this socket, which may have ended. */
  response: ServerResponse | undefined;
  /** The status of a refusal that was written straight to the socket. */
  refusedWith: number | undefined;
  /** True once the socket has left HTTP. It is then its new owner's to close. */
  #isUpgraded = false;
  #exchange: NodeExchange | undefined;
  #bytesIn = 0;
  #bytesOut = 0;

  constructor(private readonly socket: Socket) {
    this.localAddress = plainAddress(socket.localAddress);
    this.remoteAddress = plainAddress(socket.remoteAddress);
  }

  /** True between the headers of a request and the end of its body. */
  get isReadingBody(): boolean {
    return this.response?.req.complete === false;
  }

  begin(request: IncomingMessage, response: ServerResponse): NodeExchange {
    this.response = response;
    return (this.#exchange = new ListenerExchange(request, response, this));
  }

  /** Forgets the last exchange, which a long-lived WebSocket would otherwise keep in memory. */
  upgrade(): void {
    this.#isUpgraded = true;
    this.response = this.#exchange = undefined;
  }

  cut(): void {
    this.socket.destroy();
  }

  /** Returns the bytes that have passed since the last call, headers included. */
  takeTraffic(): { bytesIn: number; bytesOut: number } {
    const { bytesRead, bytesWritten } = this.socket;
    const traffic = { bytesIn: bytesRead - this.#bytesIn, bytesOut: bytesWritten - this.#bytesOut };
    this.#bytesIn = bytesRead;
    this.#bytesOut = bytesWritten;
    return traffic;
  }

  /** Node's `closeIdleConnections` would also cut a response that is still being sent. */
  closeIfIdle(): void {
    if (this.#isUpgraded) return;
    if (!this.response || this.response.writableFinished) this.socket.destroy();
    // A stream would never become idle by itself.
    else this.#exchange?.onDrain?.();
  }

  /** Ends a connection on which HTTP itself has failed, with a reason if it can still take one. */
  refuse({ status, errors }: RequestError): void {
    const { socket, response } = this;
    const isAnswered = response?.headersSent && !(response.writableEnded && response.req.complete);
    if (socket.writable && !isAnswered) {
      const body = JSON.stringify({ errors });
      this.refusedWith = Number(status);
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\nconnection: close\r\n` +
          `content-type: ${JSON_TYPE}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
      );
    }
    socket.destroy();
  }
}

/** On Larder's own listener nothing else sets a header or uses the socket. */
class ListenerExchange extends NodeExchange {
  constructor(
    request: IncomingMessage,
    response: ServerResponse,
    private readonly connection: Connection,
  ) {
    super(request, response, connection.remoteAddress);
  }

  override onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    super.onBody(maxBytes, (body) => afterReads(() => receive(body)), refuse);
  }

  override summarise(): { status: number; bytesIn: number; bytesOut: number } {
    const { connection } = this;
    const { status } = super.summarise();
    const { bytesIn, bytesOut } = connection.takeTraffic();
    return {
      status: this.isAnswered ? status : (connection.refusedWith ?? status),
      bytesIn,
      bytesOut,
    };
  }

  /** After any `setHeader`, Node takes a slower way to write them all. */
  protected override writeHead(
    response: ServerResponse,
    status: number,
    headers: HeaderList,
  ): void {
    response.writeHead(status, headers);
  }
}
