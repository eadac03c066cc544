import type { Readable } from 'node:stream';
import type { ClientExchange } from '../request/RequestContext.js';
import type { RequestError } from '../request/RequestError.js';

/** Names and values in turn, so that a name can repeat. Names are lower-case. */
export type HeaderList = string[];

/** A body that is sent piece by piece, and is closed early if the client leaves. */
export type BodyPieces = AsyncIterable<string | Uint8Array>;

export type ResponseBody = string | Uint8Array | BodyPieces;

/** The body of a response that stays open. No method throws, even once the client has left. */
export interface BodyWriter {
  /** What has been written, and has neither reached the network nor been read. */
  readonly unsentBytes: number;
  /** The piece is never changed, so many responses may share it. */
  write(piece: Uint8Array): void;
  end(): void;
  /** Drops what is unsent, and breaks the connection. */
  cut(): void;
}

/** What was exchanged, for logs and metrics. */
export interface Summary {
  readonly status: number;
  readonly bytesIn: number;
  readonly bytesOut: number;
}

/** An HTTP request, or an operation on a WebSocket. */
export interface ReportedExchange extends ClientExchange {
  /** Takes back a listener of `onEnd`. Returns false if it is too late for that. */
  offEnd(listener: () => void): boolean;
  summarise(): Summary;
}

/** One HTTP request and the way to answer it, whichever server or API it came through. */
export interface HttpExchange extends ReportedExchange {
  /** The path under which an app has mounted Larder. It comes before `path` in the client's URL. */
  readonly mountPath?: string;
  /** The query string with its `?`, or nothing. */
  readonly search: string;
  /** True if the request came over TLS. */
  readonly isSecure: boolean;
  /** True if code in this process gets the response, with no HTTP client to decompress it. */
  readonly isReadDirectly?: boolean;
  /** True once `send` or `open` has been called. */
  readonly isAnswered: boolean;
  /**
   * Reads the whole body, and calls one of the callbacks once. It makes no promise, so that a repeated
   * GraphQL request needs none. The error is a 413 past `maxBytes`, or a 400 if the client left.
   */
  onBody(
    maxBytes: number,
    receive: (body: Buffer) => void,
    refuse: (error: RequestError) => void,
  ): void;
  /**
   * Gives the body as a stream, in place of `onBody`. Pipe it at once.
   * @throws RequestError if something else has read it.
   */
  streamBody(): Readable;
  /** Adds `x-request-id` and `content-length`. Only the first call has an effect. */
  send(status: number, headers: HeaderList, body?: ResponseBody): void;
  /**
   * Begins a 200 response whose body has no foreseeable end, in place of `send`. The headers go out
   * with the first piece. `onDrain` must end the body: it is called if the listener closes.
   */
  open(headers: HeaderList, onDrain: () => void): BodyWriter;
}

export interface Route {
  /** Absent for the address that serves GraphQL. */
  readonly listen?: { readonly host: string; readonly port: number } | undefined;
  readonly path: string;
  /** Also serves everything under `path/`. */
  readonly hasSubpaths?: boolean;
  readonly kind: 'graphql' | 'invalidation' | 'health' | 'other';
  /** A thrown `RequestError` becomes its response, and any other error a logged 500. */
  handle(exchange: HttpExchange): void | Promise<void>;
}
