import type { Route } from '../http/Route.js';
import type { PreparedOperation, Restriction } from '../operation/PreparedOperation.js';
import type { Caller, RequestContext, Exchange } from '../request/RequestContext.js';
import type { Json, JsonObject } from '../request/json.js';

/**
 * Decides who a caller is and what they may do. Each check refuses by throwing a `RequestError`.
 */
export interface Access {
  /** The client's headers that can decide who the caller is, for `Vary`. */
  readonly credentialHeaders: readonly string[];
  readonly routes: readonly Route[];
  /** Runs once for each HTTP request, before any cache. `body` is the operation or the batch. */
  authenticate(
    exchange: Exchange,
    body: Json,
    claims?: JsonObject,
  ): Authentication | Promise<Authentication>;
  /** Follows authentication, and any coprocessor that may still sign the caller in. */
  requireSignedIn(caller: Caller): void;
  admitBatch(exchange: Exchange, caller: Caller, size: number): void;
  /** Writes what the operation's guards require into the context's values, for hooks to decide. */
  announceGuards(operation: PreparedOperation, values: Map<string, unknown>): void;
  /** Runs for each operation, cached or not. Returns synchronously unless Redis has to be asked. */
  admit(context: RequestContext, operation: PreparedOperation): Admission | Promise<Admission>;
  /** Like `admit`, for a stream that was admitted before, and so takes nothing of the rate limit. */
  readmit(context: RequestContext, operation: PreparedOperation): Admission;
  /** Whether the caller could select this field, for the debugger. */
  maySelect(context: RequestContext, type: string, field: string): boolean;
  close(): Promise<void>;
}

export interface Authentication {
  readonly caller: Caller;
  /** The webhook's `Set-Cookie` lines. A response that carries them is `no-store`. */
  readonly setCookies: readonly string[];
}

export interface DenialReport {
  readonly location: 'errors' | 'extensions';
  /** Returns an error for each denied field that these variables do not skip. */
  errorsFor(variables: JsonObject | undefined): JsonObject[];
}

export interface Admission {
  /** The fields that this caller is denied. It is absent when there are none. */
  readonly restriction: Restriction | undefined;
  /** Present if denials are to be reported otherwise than by an error at each null. */
  readonly report: DenialReport | undefined;
  /** The operation selects something guarded, so its response is never `public`. */
  readonly isGuarded: boolean;
  readonly timeLimitMs: number | undefined;
}
