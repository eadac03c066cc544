import { toConnectionSettings } from '../config/sections/connection.js';
import type { ConnectionSettings } from '../config/Settings.js';
import { isKnownEncoding } from './decompress.js';
import { toEndpoint } from './Endpoint.js';
import { HttpClient, type HttpClientOptions } from './HttpClient.js';
import { type HttpRequest, type ReplyHead, TooLarge, Undecodable } from './HttpRequest.js';

export interface TextReply extends ReplyHead {
  /** The body, which is absent if it is over the limit. */
  readonly text: string | undefined;
}

interface TextRequest extends Omit<HttpRequest, 'headers'> {
  readonly headers: Readonly<Record<string, string | readonly string[] | undefined>>;
}

interface TextClientOptions extends HttpClientOptions {
  readonly connection?: ConnectionSettings | undefined;
}

/** Many servers close an idle connection after five seconds, and not every call may be sent again. */
const DEFAULT_CONNECTION = { experimental_http2: 'disable', pool_idle_timeout: 4000 } as const;

/** Calls URLs of the configuration whose replies are text: all but operations and the coprocessor. */
export class TextClient {
  readonly #http: HttpClient;

  constructor(options: TextClientOptions = {}) {
    const connection = options.connection ?? toConnectionSettings(DEFAULT_CONNECTION);
    this.#http = new HttpClient(connection, options);
  }

  /**
   * Credentials in the URL are sent unless the request has an `Authorization` of its own.
   * Rejects with `TimedOut`, or an error whose `code` says how the connection failed.
   */
  async send(url: string | URL, request: TextRequest): Promise<TextReply> {
    const endpoint = toEndpoint(url);
    const { authorization } = endpoint;
    const headers: Record<string, string> = authorization === undefined ? {} : { authorization };
    for (const [name, value] of Object.entries(request.headers))
      if (value !== undefined) headers[name.toLowerCase()] = [value].flat().join(', ');
    try {
      const { body, ...head } = await this.#http.send(endpoint, { ...request, headers });
      return { ...head, text: decode(body) };
    } catch (error) {
      if (error instanceof TooLarge && error.head) return { ...error.head, text: undefined };
      if (!(error instanceof Undecodable)) throw error;
      const { body, ...head } = error.reply;
      // A 304 names the encoding of a body that it lacks, and some servers name a character set.
      const encoding = String(head.headers['content-encoding']).trim().toLowerCase();
      if (body.length > 0 && isKnownEncoding(encoding)) throw error;
      return { ...head, text: decode(body) };
    }
  }

  /** Waits for the calls under way. */
  close(): Promise<void> {
    return this.#http.close();
  }

  /** Fails the calls under way. */
  destroy(): Promise<void> {
    return this.#http.destroy();
  }
}

/** Unlike `toString`, this drops a byte-order mark. */
function decode(body: Buffer): string {
  return new TextDecoder().decode(body);
}
