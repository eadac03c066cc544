import { AsyncResource } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { type FrameworkRequest, NodeExchange } from '../http/NodeExchange.js';
import type { BodyWriter, HeaderList } from '../http/Route.js';
import { withoutPseudoHeaders } from '../http/withoutPseudoHeaders.js';
import type { RequestError } from '../request/RequestError.js';

/** An exchange in an app's server, where middleware may have handled the request before Larder. */
export class MountedExchange extends NodeExchange {
  readonly mountPath: string;
  readonly #request: FrameworkRequest;
  readonly #response: ServerResponse;

  /** @param url The part of the request's URL that names one of Larder's routes. */
  constructor(request: FrameworkRequest, response: ServerResponse, url: string, body: unknown) {
    super(request, response, undefined, url);
    this.#request = request;
    this.#response = response;
    this.parsedBody = body;
    // The path goes into pages, and a parameter in it may hold any character.
    this.mountPath =
      url === request.originalUrl ? '' : encodeURI(request.baseUrl ?? '').replaceAll('%25', '%');
    if (request.httpVersionMajor === 2) this.headers = withoutPseudoHeaders(this.headers);
    // A body parser has decompressed what it read.
    if (request.readableEnded) this.headers = { ...this.headers, 'content-encoding': undefined };
  }

  /** Hooks run in the app's async context, where it may keep its user or its active span. */
  override onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void {
    super.onBody(maxBytes, AsyncResource.bind(receive), refuse);
    this.#request.resume();
  }

  override open(headers: HeaderList, onDrain: () => void): BodyWriter {
    // The app's time-out for a silent socket may be shorter than the time between two heartbeats.
    this.#response.setTimeout(0);
    // Express's `compression` adds `flush`. It would hold events back, and hide what is unread.
    if ('flush' in this.#response) headers.push('cache-control', 'no-store, no-transform');
    return super.open(headers, onDrain);
  }

  /** An app that has kept the response out of shared caches knows something that Larder does not. */
  protected override writeHead(
    response: ServerResponse,
    status: number,
    headers: HeaderList,
  ): void {
    const own = String(response.getHeader('cache-control') ?? '');
    const at = headers.findIndex((name, index) => index % 2 === 0 && name === 'cache-control');
    const isStricter =
      /\b(private|no-store|no-cache)\b/i.test(own) && headers[at + 1] !== 'no-store';
    super.writeHead(
      response,
      status,
      at !== -1 && isStricter ? headers.with(at + 1, own) : headers,
    );
  }
}
