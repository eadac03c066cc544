import type { RequestContext } from '../request/RequestContext.js';
import type { FetchError } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';
import type { Upstream } from './Upstream.js';

/** Something that answers fetches: an HTTP subgraph, or the actions. */
export interface Subgraph {
  /** Cheap and free of I/O: the cache opens a channel to learn the scope, even for a hit. */
  open(context: RequestContext): Channel;
  close(): Promise<void>;
}

/** A subgraph as one client request reaches it, with the header rules applied. */
export interface Channel {
  /** Every header to send, by lower-case name, less content headers. */
  readonly headers: Readonly<Record<string, string>>;
  /** Those of `headers` whose values depend on the caller, sorted by name. */
  readonly callerHeaders: readonly CallerHeader[];
  /** Where the calls go, if code chose that and not the configuration. */
  readonly url?: string | undefined;
  /** What each call carries as its `extensions`. Like `url`, it is part of every cache key. */
  readonly extensions?: JsonObject | undefined;
  /** Each root field has a lifetime of its own, so the cache asks for them one at a time. */
  readonly isolatesRootFields: boolean;
  /**
   * The client's headers that can be forwarded as the one named, whether or not this client sent
   * them: none for a constant, a claim or a session value. For `*`, all that can be forwarded, with
   * `*` among them if a pattern leaves that open.
   */
  clientNames(header: string): readonly string[];
  /** Whether this header of a client would be sent, under any name. */
  forwards(clientName: string): boolean;
  /** Returns a channel that sends these headers too, or without a value not at all. They count as caller-dependent. */
  withHeaders(changes: HeaderChanges): Channel;
  /** Returns a channel whose calls differ in these ways. Only a subgraph server has it. */
  withRequest?(changes: RequestChanges): Channel;
  /**
   * Gives up, and cancels the call, at the subgraph's time-out or at `deadlineMs` (epoch).
   * @throws SubgraphFailure when no GraphQL response came back.
   */
  send(request: SubgraphRequest, deadlineMs: number): Promise<SubgraphResponse>;
  /** Describes a subscription, with no I/O. Gives nothing if no mode is configured for the subgraph. */
  subscribe?(request: SubgraphRequest): Upstream | undefined;
}

export type HeaderChanges = ReadonlyMap<string, string | undefined>;

export interface RequestChanges {
  readonly url?: string | undefined;
  readonly extensions?: JsonObject | undefined;
  /**
   * Hears how each call ended that this channel made for its request. It hears nothing of a hit, of
   * another request's call or of a refresh behind the response. It must not throw.
   */
  readonly onResponse?: ((outcome: SubgraphResponse | SubgraphFailure) => void) | undefined;
  /** True if the caller applies the response-header rules itself, to what `onResponse` hears. */
  readonly holdsHeaders?: boolean | undefined;
}

export interface CallerHeader {
  /** As the subgraph gets it. */
  readonly name: string;
  /** `identity` is a claim or a session value, `body` is from the client's request body, `hook` from a hook or its values, and `app` from an Apollo app's code. */
  readonly source: 'client' | 'body' | 'identity' | 'hook' | 'app';
  /** The client's header that the value was copied from, if it was. */
  readonly clientName?: string | undefined;
}

export interface SubgraphRequest {
  readonly query: string;
  readonly operationName?: string;
  readonly variables?: JsonObject;
  readonly extensions?: JsonObject | undefined;
}

/** A reply with `data` or `errors` of the right JSON types, whatever its status. */
export interface SubgraphResponse {
  readonly status: number;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly data: JsonObject | null;
  readonly errors: readonly FetchError[];
  readonly extensions?: JsonObject;
  /** Never stored, whatever `force_ttl` or `@cached` says. */
  readonly uncacheable?: boolean;
}

/** A fetch with no GraphQL response. Clients see the message: it holds no URL and no body. */
export class SubgraphFailure extends Error {
  constructor(
    /** `deadline` is the client request's own limit, `timeout` the subgraph's. The last two made no call. */
    readonly reason:
      | 'timeout'
      | 'deadline'
      | 'connection'
      | 'status'
      | 'malformed'
      | 'circuit_open'
      | 'rate_limit',
    message: string,
    readonly status?: number,
    readonly headers?: SubgraphResponse['headers'],
  ) {
    super(message);
  }
}
