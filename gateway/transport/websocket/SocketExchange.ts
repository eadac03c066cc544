import type { IncomingHttpHeaders } from 'node:http';
import { requestIdOf } from '../../http/requestId.js';
import type { ReportedExchange, Summary } from '../../http/Route.js';
import { CLIENT_LEFT } from '../../request/RequestContext.js';
import type { Handshake } from './Handshake.js';

/** One message on a WebSocket and its answers, which the core and telemetry take for a request. */
export class SocketExchange implements ReportedExchange {
  readonly id: string;
  /** A socket may carry mutations, and no other site can forge its messages. */
  readonly method = 'POST';
  readonly path: string;
  readonly remoteAddress: string;
  headers: IncomingHttpHeaders;
  loggedOperations: string[] | undefined;
  isAborted = false;
  /** The status that the same request would have had over HTTP. */
  status = CLIENT_LEFT;
  protected bytesOut = 0;
  /** Absent once the exchange has ended. */
  #endListeners: (() => void)[] | undefined = [];

  constructor(
    handshake: Handshake,
    private readonly bytesIn: number,
  ) {
    this.headers = handshake.copyHeaders();
    this.id = requestIdOf(this.headers);
    this.path = handshake.path;
    this.remoteAddress = handshake.remoteAddress;
  }

  get hasEnded(): boolean {
    return !this.#endListeners;
  }

  onEnd(listener: () => void): void {
    if (this.#endListeners) this.#endListeners.push(listener);
    else queueMicrotask(listener);
  }

  offEnd(listener: () => void): boolean {
    this.#endListeners = this.#endListeners?.filter((each) => each !== listener);
    return this.#endListeners !== undefined;
  }

  summarise(): Summary {
    return { status: this.status, bytesIn: this.bytesIn, bytesOut: this.bytesOut };
  }

  /** Ends the exchange because its client no longer wants it. */
  abort(): void {
    if (!this.hasEnded) this.isAborted = true;
    this.finish();
  }

  finish(): void {
    const listeners = this.#endListeners ?? [];
    this.#endListeners = undefined;
    for (const listener of listeners) listener();
  }
}
