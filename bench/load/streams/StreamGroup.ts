import type { Socket } from 'node:net';
import type { Operation } from '../../graph/Resolution.js';
import type { Endpoint } from '../Connection.js';
import { openStream, type Transport } from './openStream.js';

/** More connections at once could overflow the gateway's accept queue. */
const CONCURRENT_CONNECTS = 100;
const SILENCE_MS = 20_000;

export interface StreamSpec {
  readonly transport: Transport;
  readonly operation: Operation;
  /** It throws if the payload is not the one that is due, which fails the whole group. */
  readonly check: (payload: unknown) => void;
}

/** Open streams of which none may end, and none may get a wrong payload. */
export class StreamGroup {
  readonly #sockets: Socket[] = [];
  #failure: Error | undefined;
  #isClosed = false;
  #progress = 0;
  #onProgress: (() => void) | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly silenceMs = SILENCE_MS,
  ) {}

  async open(specs: readonly StreamSpec[]): Promise<void> {
    let started = this.#sockets.length;
    for (const spec of specs) {
      await this.until('a connection', () => started - this.#sockets.length < CONCURRENT_CONNECTS);
      started++;
      this.#openOne(spec);
    }
    await this.until('a connection', () => this.#sockets.length === started);
  }

  /**
   * Resolves once the condition holds, which is tested after each payload. One caller waits at a time.
   * @throws if a stream has failed, or if all have fallen silent.
   */
  async until(awaited: string, isDone: () => boolean): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      let seen = this.#progress;
      timer = setInterval(() => {
        if (seen === this.#progress) this.#fail(new Error(`Waited in vain for ${awaited}.`));
        seen = this.#progress;
      }, this.silenceMs);
      this.#onProgress = () => {
        if (this.#failure ?? isDone()) resolve();
      };
      this.#onProgress();
    });
    clearInterval(timer);
    this.#onProgress = undefined;
    this.requireHealthy();
  }

  /** @throws if a stream has ended or got a wrong payload. */
  requireHealthy(): void {
    if (this.#failure) throw this.#failure;
  }

  /** The sockets are reset, since thousands in TIME_WAIT would use up the machine's ports. */
  close(): void {
    this.#isClosed = true;
    for (const socket of this.#sockets.splice(0)) {
      if (!socket.destroyed) socket.resetAndDestroy();
    }
  }

  #openOne({ transport, operation, check }: StreamSpec): void {
    openStream(this.endpoint, transport, operation, {
      onConnected: (socket) => {
        if (this.#isClosed) socket.destroy();
        else this.#sockets.push(socket);
        this.#advance();
      },
      onPayload: (payload) => {
        try {
          check(payload);
          this.#advance();
        } catch (error) {
          this.#fail(error as Error);
        }
      },
      onEnd: (error) => this.#fail(error),
    });
  }

  #advance(): void {
    this.#progress++;
    this.#onProgress?.();
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#onProgress?.();
  }
}
