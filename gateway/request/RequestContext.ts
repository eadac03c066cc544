import type { IncomingHttpHeaders } from 'node:http';
import type { JsonObject } from './json.js';
import type { RequestError } from './RequestError.js';
import type { Uploads } from './Uploads.js';

/** One HTTP request. A batch is one exchange with a request context for each operation. */
export interface Exchange {
  /** The client's `x-request-id`, or a new one. */
  readonly id: string;
  readonly method: string;
  /** The path without the query string, which may hold variables. */
  readonly path: string;
  /** An `onRequest` hook may replace the headers. */
  headers: IncomingHttpHeaders;
  /** Those of `headers` that a hook or a coprocessor has written, and that may so name a user. */
  hookHeaders?: ReadonlySet<string> | undefined;
  /** The query string with its `?`, if the request has a URL. */
  readonly search?: string | undefined;
  /** The peer of the socket, whatever `X-Forwarded-For` says. */
  readonly remoteAddress: string;
  /** Present if the request has files. Nothing is then read from a cache or stored in one. */
  uploads?: Uploads;
  /** The request log's notes on the operations that have ended. A `WeakMap` would cost far more. */
  loggedOperations?: string[] | undefined;
  /** The request log's note that a stream has opened, so that the duration is no latency. */
  isLoggedAsStream?: boolean;
  /** The refusal that the client was given, or the first of a batch, for the request log. */
  loggedRefusal?: RequestError | undefined;
}

/** An exchange whose client may disconnect. */
export interface ClientExchange extends Exchange {
  /** True if the client left before its response was complete. */
  readonly isAborted: boolean;
  /** The transport sets this before it cuts a stream whose client has left too much unread. */
  isTooSlow?: boolean;
  /** Calls back once the response has been sent or the client has left. */
  onEnd(listener: () => void): void;
}

/** The status logged for a client that disconnects before its response, as in nginx. */
export const CLIENT_LEFT = 499;

/** Who is asking, as far as Larder itself has verified it. */
export interface Caller {
  /** True if a valid JWT, the webhook or the admin secret authenticated the caller. */
  readonly authenticated: boolean;
  /** True for the admin secret only, never for a role that happens to be named `admin`. */
  readonly admin: boolean;
  readonly role: string;
  /** The `x-hasura-*` values, by lower-case name. */
  readonly session: Readonly<Record<string, string>>;
  readonly claims: JsonObject;
  /** The verified JWT that `claims` come from. */
  readonly token?: string;
  /** When the webhook's answer runs out, in epoch milliseconds. A stream is then authenticated again. */
  readonly recheckAtMs?: number | undefined;
}

export const ANONYMOUS: Caller = {
  authenticated: false,
  admin: false,
  role: 'anonymous',
  session: {},
  claims: {},
};

/** One GraphQL operation on its way through the gateway: what was asked, by whom, and until when. */
export interface RequestContext {
  readonly exchange: Exchange;
  readonly caller: Caller;
  /** The document's text. For a persisted query, this is the stored text. */
  readonly query: string;
  /** The name that the client sent. It may be absent even though the operation has a name. */
  readonly operationName: string | undefined;
  /** The variables as the client sent them, before coercion. */
  readonly variables: JsonObject | undefined;
  readonly extensions?: JsonObject | undefined;
  /** What hooks have written for this operation. Absent when there are no hooks. */
  readonly values: ReadonlyMap<string, unknown> | undefined;
  /**
   * The deadline in epoch milliseconds. No subgraph call starts after it, and a call in flight is
   * abandoned then. Read it for each call, because it drops to zero when a query's client
   * disconnects.
   */
  readonly deadlineMs: number;
  /** Ends the operation with this refusal, once the fetches under way have settled. */
  abort(refusal: RequestError): void;
  /** Notes headers for the client's response, from a call that this very request has made. */
  propagate?(headers: readonly PropagatedHeader[]): void;
}

export interface PropagatedHeader {
  readonly name: string;
  readonly lines: readonly string[];
  /** What to do if an earlier call has given the header too. */
  readonly algorithm: 'append' | 'first_write' | 'last_write';
}
