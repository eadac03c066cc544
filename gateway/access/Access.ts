import type { Route } from '../http/Route.js';
import type { PreparedOperation, Restriction } from '../operation/PreparedOperation.js';
import type { Caller, RequestContext, Exchange } from '../request/RequestContext.js';
import type { Json, JsonObject } from '../request/json.js';

/** Who is asking, and whether they may. Each check refuses by throwing a `RequestError`. */
export interface Access {
  /** The client's headers that can decide who the caller is, for `Vary`. */
  readonly credentialHeaders: readonly string[];
  readonly routes: readonly Route[];
  /** Once for an exchange, before anything is looked up. `body` is the request or the batch. `claims` are those that a hook vouches for. */
  authenticate(
    exchange: Exchange,
    body: Json,
    claims?: JsonObject,
  ): Authentication | Promise<Authentication>;
  admitBatch(exchange: Exchange, caller: Caller, size: number): void;
  /** For each operation, cached or not. Not a promise unless Redis has to be asked. */
  admit(context: RequestContext, operation: PreparedOperation): Admission | Promise<Admission>;
  /** Whether the caller could select this field, for the debugger. */
  maySelect(caller: Caller, type: string, field: string): boolean;
  close(): Promise<void>;
}

export interface Authentication {
  readonly caller: Caller;
  /** From the webhook. A response that carries them is `no-store`. */
  readonly setCookies: readonly string[];
}

export interface Admission {
  /** Absent when nothing is denied. */
  readonly restriction: Restriction | undefined;
  /** The operation selects something guarded, so its response is never `public`. */
  readonly isGuarded: boolean;
  readonly timeLimitMs: number | undefined;
}
