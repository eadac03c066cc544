import type { IncomingHttpHeaders } from 'node:http';
import type { JsonObject } from './json.js';
import type { RequestError } from './RequestError.js';

/** One HTTP request. A batch is one exchange with a request context for each operation. */
export interface Exchange {
  /** The client's `x-request-id`, or a new one. */
  readonly id: string;
  readonly method: string;
  /** The path without the query string, which may hold variables. */
  readonly path: string;
  /** An `onRequest` hook may replace them. */
  headers: IncomingHttpHeaders;
  /** The peer of the socket, whatever `X-Forwarded-For` says. */
  readonly remoteAddress: string;
}

/** An exchange whose client may leave. */
export interface ClientExchange extends Exchange {
  /** True if the client left before its response was complete. */
  readonly isAborted: boolean;
  /** Calls back once the response has been sent or the client has left. */
  onEnd(listener: () => void): void;
}

/** The status that is logged for a client who left before its answer. It is nginx's. */
export const CLIENT_LEFT = 499;

/** Who is asking, as far as Larder itself has verified it. */
export interface Caller {
  /** True after a valid JWT, the webhook's consent or the admin secret. */
  readonly authenticated: boolean;
  /** True for the admin secret only, never for a role that happens to be named `admin`. */
  readonly admin: boolean;
  readonly role: string;
  /** The `x-hasura-*` values, by lower-case name. */
  readonly session: Readonly<Record<string, string>>;
  readonly claims: JsonObject;
  /** The verified JWT that `claims` come from. */
  readonly token?: string;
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
  /** The text, also of a persisted query. */
  readonly query: string;
  /** As the client sent it, which may be absent for an operation that has a name. */
  readonly operationName: string | undefined;
  /** As the client sent them, before coercion. */
  readonly variables: JsonObject | undefined;
  /** What hooks have written for this operation. Absent when there are no hooks. */
  readonly values: ReadonlyMap<string, unknown> | undefined;
  /**
   * Epoch. No subgraph call starts after it, and one under way is given up then. Read it anew for each
   * call: it drops to zero when the client of a query leaves.
   */
  readonly deadlineMs: number;
  /** Ends the operation with this refusal, once the fetches under way have settled. */
  abort(refusal: RequestError): void;
}
