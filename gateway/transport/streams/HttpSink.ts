import type { GraphQLFormattedError } from 'graphql';
import type { BodyWriter, HeaderList, HttpExchange } from '../../http/Route.js';
import type { Sink } from '../../request/Stream.js';
import { BufferLimit } from './BufferLimit.js';
import type { Framing } from './framing.js';
import type { Beating } from './Heartbeat.js';
import { NO_LONGER_SERVED } from './streamErrors.js';

/** A client that has not read the end of its stream after this time is cut off. */
const END_TIMEOUT_MS = 10_000;

/** Writes a subscription or a live query into one HTTP response. */
export class HttpSink implements Sink, Beating {
  readonly #framing: Framing;
  readonly #limit: BufferLimit;
  readonly #writer: BodyWriter;
  #isOpen = true;
  #endTimer: NodeJS.Timeout | undefined;

  /** Sends the headers at once. */
  constructor(
    private readonly exchange: HttpExchange,
    headers: HeaderList,
    framing: Framing,
    maxBytes: number,
  ) {
    this.#framing = framing;
    this.#limit = new BufferLimit(maxBytes);
    this.#writer = exchange.open(headers, this.end.bind(this, NO_LONGER_SERVED));
    framing.heartbeat.add(this);
    exchange.onEnd(this.#release.bind(this));
    this.#write(framing.opening);
  }

  next(payload: string): void {
    if (this.#isOpen) this.#write(this.#framing.next(payload));
  }

  end(errors?: readonly GraphQLFormattedError[]): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#endTimer = setTimeout(() => this.#writer.cut(), END_TIMEOUT_MS);
    this.#writer.write(this.#framing.closing(errors));
    this.#writer.end();
  }

  beat(): void {
    if (this.#isOpen) this.#write(this.#framing.keepAlive);
  }

  #write(piece: Buffer): void {
    const writer = this.#writer;
    if (this.#limit.admits(piece.length, writer.unsentBytes)) {
      writer.write(piece);
      return;
    }
    this.#isOpen = false;
    this.exchange.isTooSlow = true;
    writer.cut();
  }

  #release(): void {
    this.#isOpen = false;
    clearTimeout(this.#endTimer);
    this.#framing.heartbeat.delete(this);
  }
}
