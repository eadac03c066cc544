import type { ServerResponse } from 'node:http';
import type { CorsPolicy } from '../../config/settings/server.js';
import { isListedEtag } from '../../http/isListedEtag.js';
import { JSON_TYPE } from '../../http/sendJson.js';
import type { Exchange } from '../../request/RequestContext.js';
import type { RequestError } from '../../request/RequestError.js';
import { addCorsHeaders, preflightHeaders, type HeaderList } from './cors.js';
import { GRAPHQL_RESPONSE_TYPE } from './mediaTypes.js';

type Headers = Readonly<Record<string, string>>;

const NO_COOKIES: readonly string[] = [];

/** Writes the response to one GraphQL exchange. Answers and refusals get the same common headers. */
export class Reply {
  contentType = JSON_TYPE;
  /** The webhook's, once it has answered. */
  setCookies = NO_COOKIES;

  constructor(
    readonly exchange: Exchange,
    private readonly response: ServerResponse,
    private readonly cors: readonly CorsPolicy[],
  ) {}

  send(status: number, body: string | Buffer, headers: Headers): void {
    const list = this.#headerList(headers);
    const bytes = typeof body === 'string' ? Buffer.from(body) : body;
    list.push('content-type', this.contentType, 'content-length', String(bytes.length));
    this.response.writeHead(status, list).end(bytes);
  }

  /** Sends 304 in place of the body if the client has it already. */
  sendWithEtag(body: string | Buffer, headers: Headers, etag: string): void {
    const all = { ...headers, etag };
    if (isListedEtag(etag, this.exchange.headers['if-none-match'])) {
      this.response.writeHead(304, this.#headerList(all)).end();
    } else {
      this.send(200, body, all);
    }
  }

  sendPreflight(allow: string): void {
    const { id, headers } = this.exchange;
    const list = ['x-request-id', id, 'allow', allow, ...preflightHeaders(this.cors, headers)];
    this.response.writeHead(204, list).end();
  }

  refuse({ status, errors, headers }: RequestError): void {
    if (this.response.headersSent) return void this.response.destroy();
    // GraphQL over HTTP: a client of plain JSON cannot tell our 400 from a proxy's, so it gets 200.
    const ofDocument = this.contentType === GRAPHQL_RESPONSE_TYPE ? 400 : 200;
    this.send(status === 'graphql' ? ofDocument : status, JSON.stringify({ errors }), {
      ...headers,
      'cache-control': 'no-store',
    });
  }

  #headerList(headers: Headers): HeaderList {
    const { id, method, headers: given } = this.exchange;
    const list = ['x-request-id', id];
    const hasCookies = this.setCookies.length > 0;
    for (const name in headers) {
      if (name === 'vary' || (hasCookies && name === 'cache-control')) continue;
      list.push(name, headers[name] as string);
    }
    if (hasCookies) {
      list.push('cache-control', 'no-store');
      for (const cookie of this.setCookies) list.push('set-cookie', cookie);
    }

    let vary = headers.vary;
    if (this.cors.length > 0) {
      vary = including(vary, 'origin');
      if (given.origin !== undefined) addCorsHeaders(list, this.cors, given.origin);
    }
    // Every client reads plain JSON, so only the other types need keeping apart in a shared cache.
    if (method === 'GET' && this.contentType !== JSON_TYPE) vary = including(vary, 'accept');
    if (vary !== undefined) list.push('vary', vary);
    return list;
  }
}

function including(vary: string | undefined, name: string): string {
  if (vary === undefined) return name;
  return vary.split(', ').includes(name) ? vary : `${vary}, ${name}`;
}
