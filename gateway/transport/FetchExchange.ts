import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import { bodyAlreadyRead, bodyIncomplete, bodyTooLarge } from '../http/bodyErrors.js';
import { requestIdOf } from '../http/requestId.js';
import type {
  BodyPieces,
  BodyWriter,
  HeaderList,
  HttpExchange,
  ResponseBody,
} from '../http/Route.js';
import { CLIENT_LEFT } from '../request/RequestContext.js';
import { RequestError } from '../request/RequestError.js';

/** With no room of its own, a stream's `desiredSize` is minus the bytes that wait in it. */
const COUNT_BYTES = new ByteLengthQueuingStrategy({ highWaterMark: 0 });
const NOT_READ =
  'The stream was closed, because more than subscription.max_buffer_size was unread.';

/** An exchange over the Fetch API's request and response. */
export class FetchExchange implements HttpExchange {
  readonly id: string;
  readonly method: string;
  readonly path: string;
  readonly search: string;
  readonly isSecure: boolean;
  readonly isReadDirectly = true;
  headers: IncomingHttpHeaders;
  isAnswered = false;
  isAborted = false;
  /** Rejects with the signal's reason if the request is aborted first, as `fetch` does. */
  readonly response: Promise<Response>;
  #resolve!: (response: Response) => void;
  /** Absent once the exchange has ended. */
  #endListeners: (() => void)[] | undefined = [];
  readonly #summary = { status: CLIENT_LEFT, bytesIn: 0, bytesOut: 0 };

  constructor(
    private readonly request: Request,
    readonly remoteAddress: string,
  ) {
    const { protocol, host, pathname, search } = new URL(request.url);
    this.headers = { host, ...Object.fromEntries(request.headers) };
    this.id = requestIdOf(this.headers);
    this.method = request.method;
    this.path = pathname;
    this.search = search;
    this.isSecure = protocol === 'https:';
    this.response = new Promise((resolve, reject) => {
      const { signal } = request;
      const abort = (): void => {
        reject(signal.reason as Error);
        this.#leave();
      };
      this.#resolve = resolve;
      signal.addEventListener('abort', abort);
      this.onEnd(() => signal.removeEventListener('abort', abort));
    });
  }

  onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    this.#readBody(maxBytes).then(receive, (error: unknown) =>
      refuse(error instanceof RequestError ? error : bodyIncomplete()),
    );
  }

  streamBody(): Readable {
    const { body, bodyUsed } = this.request;
    if (bodyUsed) throw bodyAlreadyRead();
    const stream = body ? Readable.fromWeb(body) : Readable.from([]);
    // No connection has to be kept usable, so the rest of the body is cancelled and not read.
    this.onEnd(() => stream.destroy());
    return stream.on('data', (chunk: Buffer) => (this.#summary.bytesIn += chunk.length));
  }

  send(status: number, list: HeaderList, given?: ResponseBody): void {
    if (this.isAnswered) return;
    const headers = this.#toHeaders(list);
    const body = typeof given === 'string' ? Buffer.from(given) : given;
    const isWhole = body === undefined || body instanceof Uint8Array;
    if (isWhole && body)
      headers.set('content-length', String((this.#summary.bytesOut = body.length)));
    // `Response` copies the bytes, so the caller cannot change those that the memo keeps.
    const sent = this.method === 'HEAD' ? undefined : isWhole ? body : this.#stream(body);
    this.#respond(sent, status, headers);
    if (isWhole) this.#end();
  }

  open(list: HeaderList): BodyWriter {
    let controller!: ReadableStreamDefaultController<Uint8Array>;
    const body = new ReadableStream<Uint8Array>(
      { start: (given) => void (controller = given), cancel: () => this.#leave() },
      COUNT_BYTES,
    );
    this.#respond(body, 200, this.#toHeaders(list));
    this.onEnd(() => {
      if (this.isAborted) controller.error(this.request.signal.reason ?? new Error(NOT_READ));
    });
    return {
      get unsentBytes() {
        return -(controller.desiredSize ?? 0);
      },
      write: (piece) => {
        if (!this.#endListeners) return;
        this.#summary.bytesOut += piece.length;
        // The reader gets a copy, because it may change or transfer what other clients share.
        controller.enqueue(new Uint8Array(piece));
      },
      end: () => {
        if (this.#endListeners) controller.close();
        this.#end();
      },
      cut: () => this.#leave(),
    };
  }

  onEnd(listener: () => void): void {
    if (this.#endListeners) this.#endListeners.push(listener);
    else queueMicrotask(listener);
  }

  offEnd(listener: () => void): boolean {
    this.#endListeners = this.#endListeners?.filter((each) => each !== listener);
    return this.#endListeners !== undefined;
  }

  summarise(): { status: number; bytesIn: number; bytesOut: number } {
    return this.#summary;
  }

  #toHeaders(list: HeaderList): Headers {
    const headers = new Headers({ 'x-request-id': this.id });
    for (let index = 0; index < list.length; index += 2)
      headers.append(list[index] ?? '', list[index + 1] ?? '');
    return headers;
  }

  #respond(body: Uint8Array | ReadableStream | undefined, status: number, headers: Headers): void {
    this.#resolve(new Response(body, { status, headers }));
    this.isAnswered = true;
    if (!this.isAborted) this.#summary.status = status;
  }

  async #readBody(maxBytes: number): Promise<Buffer> {
    if (this.request.bodyUsed) throw bodyAlreadyRead();
    const chunks: Uint8Array[] = [];
    for await (const chunk of (this.request.body ?? []) as AsyncIterable<Uint8Array>) {
      if ((this.#summary.bytesIn += chunk.length) > maxBytes) throw bodyTooLarge(maxBytes);
      chunks.push(chunk);
    }
    if (this.isAborted) throw bodyIncomplete();
    return Buffer.concat(chunks);
  }

  #stream(pieces: BodyPieces): ReadableStream<Uint8Array> {
    const iterator = pieces[Symbol.asyncIterator]();
    return new ReadableStream({
      pull: async (controller) => {
        const next = await iterator.next().catch((error: unknown) => {
          this.#end();
          throw error;
        });
        if (next.done) {
          controller.close();
          this.#end();
        } else {
          const piece = Buffer.from(next.value);
          this.#summary.bytesOut += piece.length;
          controller.enqueue(piece);
        }
      },
      cancel: async () => {
        this.#leave();
        await iterator.return?.();
      },
    });
  }

  #leave(): void {
    this.isAborted = true;
    this.#end();
  }

  #end(): void {
    const listeners = this.#endListeners ?? [];
    this.#endListeners = undefined;
    for (const listener of listeners) listener();
  }
}
