// These types are public. docs/embedding.md describes them for users.
import type { DocumentNode, GraphQLFormattedError } from 'graphql';

/** What every hook but `onFetch` knows of one request. */
export interface HookContext {
  /** The client's `x-request-id`, or a new one. */
  readonly requestId: string;
  readonly method: string;
  readonly path: string;
  /** The peer of the socket, whatever `X-Forwarded-For` says. */
  readonly remoteAddress: string;
  /** The client's. Those that a hook reads are added to the response's `Vary`. */
  readonly headers: Headers;
  /** For this operation alone. `private_id: { context }` and `from_context` read it. */
  readonly values: Map<string, unknown>;
  /** Absent until the operation has been validated. */
  readonly operation: HookOperation | undefined;
  /** A copy of the coerced variables. Absent until the operation has been validated. */
  readonly variables: Record<string, unknown> | undefined;
  /** Aborted when the time is up, or when the client of anything but a mutation leaves. */
  readonly signal: AbortSignal;
}

export interface HookOperation {
  readonly kind: 'query' | 'mutation' | 'subscription';
  readonly name: string | undefined;
  readonly query: string;
  /** A copy, parsed when it is first read. */
  readonly document: DocumentNode;
}

export interface HookResult {
  data?: Record<string, unknown> | null;
  errors?: GraphQLFormattedError[];
  extensions?: Record<string, unknown>;
}

/** One HTTP request to a subgraph. */
export interface SubgraphCall {
  readonly subgraph: string;
  url: string;
  headers: Headers;
  body: string;
  /** True for the upgrade to a WebSocket, which is a GET. `body` is the operation that it will carry. */
  readonly isWebSocket?: boolean;
}

/** What a hook returns is waited for, and otherwise ignored. */
type Done = unknown;

/**
 * A hook refuses a request by throwing an error with `extensions.http.status`. Any other error is
 * logged, and the client gets a 500 with no detail.
 */
export interface Hooks {
  /** Runs before authentication, once for a batch. */
  onRequest?(context: HookContext): Done;
  /** Runs after validation, before planning and every cache. */
  onOperation?(
    context: HookContext & {
      readonly operation: HookOperation;
      readonly variables: Record<string, unknown>;
    },
  ): Done;
  /** Runs before the cache key is made, on hits too. */
  onSubgraphRequest?(
    request: { readonly subgraph: string; headers: Headers },
    context: HookContext,
  ): Done;
  /** Runs around a real call to a subgraph, which several requests may share. */
  onFetch?(
    call: SubgraphCall,
    next: (call?: Partial<SubgraphCall>) => Promise<Response>,
  ): Response | Promise<Response>;
  /** Runs after the cache, on hits too. `result` is its own copy, and is never stored. */
  onSubgraphResponse?(
    response: { readonly subgraph: string; result: Omit<HookResult, 'extensions'> },
    context: HookContext,
  ): Done;
  /** Runs for each payload, after every cache. */
  onResponse?(response: { headers: Headers; result: HookResult }, context: HookContext): Done;
}
