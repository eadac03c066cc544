import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { type HttpRequest, TimedOut } from '../connections/HttpRequest.js';
import type { JsonObject } from '../request/json.js';
import { RequestError } from '../request/RequestError.js';
import type { UploadedFile, Uploads } from '../request/Uploads.js';

const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+$/;

/** The multipart body of one call to a subgraph, which passes on the files that its variables hold. */
export class UploadForm {
  #isWaitingForClient = false;
  #failure: RequestError | undefined;

  private constructor(
    private readonly uploads: Uploads,
    /** With a null for each file. */
    readonly variables: JsonObject,
    private readonly paths: ReadonlyMap<number, readonly string[]>,
  ) {}

  /** Returns nothing if the variables hold no file. */
  static of(uploads: Uploads, given: JsonObject = {}): UploadForm | undefined {
    const { variables, paths } = uploads.extract(given);
    return paths.size > 0 ? new UploadForm(uploads, variables, paths) : undefined;
  }

  /** Returns the headers and the body that carry these operations and their files. */
  encode(
    headers: HttpRequest['headers'],
    operations: string,
  ): Pick<HttpRequest, 'headers' | 'body'> {
    const boundary = randomUUID();
    const body = Readable.from(this.#write(boundary, operations), { objectMode: false });
    body.on('error', (error) => {
      if (error instanceof RequestError) this.#failure = error;
    });
    return {
      headers: {
        ...headers,
        'content-type': `multipart/form-data; boundary=${boundary}`,
        // Apollo Server refuses a multipart request without it, as a possible forgery.
        'apollo-require-preflight': 'true',
      },
      body,
    };
  }

  /** Returns a refusal if the client made the call fail, so that no circuit breaker blames the subgraph. */
  refusalFor(error: unknown): RequestError | undefined {
    if (!(error instanceof TimedOut && this.#isWaitingForClient)) return this.#failure;
    return RequestError.of(408, 'REQUEST_TIMEOUT', 'The files did not arrive in time.');
  }

  /** A failure leaves the body without its next boundary, so no subgraph takes part of a file for all of it. */
  async *#write(boundary: string, operations: string): AsyncIterable<string | Buffer> {
    const begin = (disposition: string): string =>
      `--${boundary}\r\ncontent-disposition: form-data; ${disposition}\r\n\r\n`;
    const map = JSON.stringify(Object.fromEntries(this.paths));
    // These wait for the first file, so that a request without it starts nothing in the subgraph.
    let before = `${begin('name="operations"')}${operations}\r\n${begin('name="map"')}${map}\r\n`;
    for await (const file of this.#fromClient(this.uploads.take([...this.paths.keys()]))) {
      yield before + begin(describe(file));
      yield* this.#fromClient(file.content);
      before = '\r\n';
    }
    yield `\r\n--${boundary}--\r\n`;
  }

  async *#fromClient<Item>(items: AsyncIterable<Item>): AsyncIterable<Item> {
    this.#isWaitingForClient = true;
    for await (const item of items) {
      this.#isWaitingForClient = false;
      yield item;
      this.#isWaitingForClient = true;
    }
    this.#isWaitingForClient = false;
  }
}

/** The name is the client's text, so it can neither leave its quotes nor end the header. */
function describe({ index, filename, contentType }: UploadedFile): string {
  const name = filename.replace(/["\\]/g, '\\$&').replace(/\p{Cc}/gu, encodeURIComponent);
  const type = MEDIA_TYPE.test(contentType) ? contentType : 'application/octet-stream';
  return `name="${index}"; filename="${name}"\r\ncontent-type: ${type}`;
}
