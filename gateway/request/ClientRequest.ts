import type { IncomingHttpHeaders } from 'node:http';
import type { JsonObject } from './json.js';

/** One HTTP request. A batch is one exchange with several client requests. */
export interface Exchange {
  /** The client's `x-request-id`, or a new one. */
  readonly id: string;
  readonly method: string;
  /** The path without the query string, which may hold variables. */
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  /** The peer of the socket, whatever `X-Forwarded-For` says. */
  readonly remoteAddress: string;
}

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

/** One GraphQL operation as a client sent it, a persisted query already resolved. */
export interface ClientRequest {
  readonly exchange: Exchange;
  readonly caller: Caller;
  readonly query: string;
  readonly operationName: string | undefined;
  readonly variables: JsonObject | undefined;
}
