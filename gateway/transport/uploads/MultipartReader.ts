import type { Readable } from 'node:stream';
import { Busboy, type BusboyInstance } from '@fastify/busboy';
import { bodyIncomplete } from '../../http/bodyErrors.js';
import type { RequestError } from '../../request/RequestError.js';
import { cannotStream, tooManyFiles } from '../../request/uploadErrors.js';

export interface Part {
  readonly name: string | undefined;
  readonly filename: string | undefined;
  readonly contentType: string;
  readonly content: Readable;
}

/** `operations` and `map` come before the files. */
const LEADING_PARTS = 2;

/**
 * Reads a `multipart/form-data` body one part at a time. The client is not read from while a part
 * waits for its reader, so memory stays small whatever the size of the body.
 */
export class MultipartReader {
  /** Why the body cannot be read any further. */
  #failure: RequestError | undefined;
  readonly #parser: BusboyInstance;
  /** The parts that have begun, and that `next` has not yet given. */
  readonly #waiting: Part[] = [];
  #current: Part | undefined;
  #hasEnded = false;
  #wake: (() => void) | undefined;

  /** @throws RequestError if the content type names no boundary. */
  constructor(
    private readonly body: Readable,
    contentType: string,
    maxFiles: number,
  ) {
    try {
      this.#parser = new Busboy({
        headers: { 'content-type': contentType },
        limits: { parts: LEADING_PARTS + maxFiles },
        // Every part is then a stream, and a file's name reaches the subgraph as the client wrote it.
        isPartAFile: () => true,
        preservePath: true,
      });
    } catch {
      throw cannotStream('"content-type" names no boundary for the multipart body.');
    }
    const failAsMalformed = (): void =>
      void this.#fail(cannotStream('The multipart body ends before its closing boundary.'));
    this.#parser
      .on('file', (name, content, filename, _encoding, type) => {
        content.on('error', failAsMalformed);
        this.#waiting.push({ name, filename, contentType: type, content });
        this.#wake?.();
      })
      .on('partsLimit', () => this.#fail(tooManyFiles(maxFiles)))
      .on('error', failAsMalformed)
      .on('finish', () => {
        this.#hasEnded = true;
        this.#wake?.();
      });
    body.on('error', () => this.#fail(bodyIncomplete())).pipe(this.#parser);
  }

  /** Discards what is left of the last part. Resolves to nothing at the end of the body. */
  async next(): Promise<Part | undefined> {
    // A reader that has given up may have left its listener, which would keep the part from flowing.
    this.#current?.content.removeAllListeners('readable').resume();
    while (!this.#failure && !this.#hasEnded && this.#waiting.length === 0) {
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
    if (this.#failure) throw this.#failure;
    return (this.#current = this.#waiting.shift());
  }

  /** Yields a part's bytes, and throws `tooLarge()` before any that are past `maxBytes`. */
  async *read(part: Part, maxBytes: number, tooLarge: () => RequestError): AsyncIterable<Buffer> {
    const chunks = part.content.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
    let bytes = 0;
    try {
      for await (const chunk of chunks) {
        if ((bytes += chunk.length) > maxBytes) throw this.#fail(tooLarge());
        yield chunk;
      }
    } catch (error) {
      throw this.#failure ?? error;
    }
  }

  /** Discards whatever the client has yet to send. A body that has arrived whole can still be read. */
  close(): void {
    if (!this.body.readableEnded) this.#fail(bodyIncomplete());
  }

  #fail(failure: RequestError): RequestError {
    if (this.#failure) return this.#failure;
    this.#failure = failure;
    this.body.unpipe(this.#parser).resume();
    for (const part of [this.#current, ...this.#waiting]) part?.content.destroy(failure);
    this.#wake?.();
    return failure;
  }
}
