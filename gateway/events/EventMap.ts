import type { PurgeItem } from '../config/PurgeItem.js';
import type { RequestContext, Exchange } from '../request/RequestContext.js';
import type { RequestError } from '../request/RequestError.js';
import type { StreamTransport } from '../request/Stream.js';

export interface EventMap {
  connection: { readonly change: 1 | -1 };
  exchangeStart: ExchangeEvent;
  exchangeEnd: ExchangeEvent & Timed & { status: number; bytesIn: number; bytesOut: number };
  operationStart: { context: RequestContext };
  /** This is emitted for a refused operation too, and `operation` may then be unknown. */
  operation: Timed & {
    context: RequestContext;
    operation: OperationFacts | undefined;
    outcome: 'success' | 'error' | 'refused';
    /** Present if the client gets this in place of data. */
    refusal?: RequestError | undefined;
  };

  /** A subscription or a live query has opened. `context` is that of the operation which opened it. */
  streamStart: { stream: StreamFacts };
  /** `reason` is `completed`, `client-left`, `max-buffer-size`, or the code of the error that Larder ended it with. */
  streamEnd: Timed & { stream: StreamFacts; reason: string; payloads: number };
  /** A payload was sent, or an event was dropped from a full queue. */
  streamPayload: { stream: StreamFacts; outcome: 'sent' | 'dropped' };
  /**
   * One run of a stream's plan, whose result many clients may share. It has a context and an exchange
   * of its own, with which its lookups and fetches are reported. `stream` is one of those clients.
   */
  streamRunStart: StreamRun;
  streamRunEnd: Timed & StreamRun & { hasErrors: boolean };
  /** A subscription to a subgraph has opened or ended. */
  upstream: { subgraph: string; change: 1 | -1 };

  fetchStart: { call: SubgraphCall };
  /** `failure` is a `SubgraphFailure`'s reason, or `status` for a GraphQL response that is not 2xx. */
  fetchEnd: Timed & {
    call: SubgraphCall;
    status?: number;
    failure?: string;
    errorCount: number;
    /** True if a hook or a fault in the client's upload ended the call, for which the subgraph is not to blame. */
    isRefused?: boolean;
  };
  /** A query is sent again under `retry`. That try has a `fetchStart` and a `fetchEnd` of its own. */
  fetchRetry: { subgraph: string };
  /** A call was not made. */
  fetchRefusal: { subgraph: string; reason: 'circuit_open' | 'rate_limit' };
  circuitChange: { subgraph: string; state: CircuitState; before: CircuitState };

  /** The entries of one fetch. A memo hit repeats the lookups that made the response. */
  lookup: Timed & {
    context: RequestContext;
    operationName: string | undefined;
    lookup: LookupFacts;
  };
  fill: Timed & { context: RequestContext; subgraph: string; stored: number; refused: number };
  /** A fetched entry that was not stored. Equal `identity` means that it could have been a hit. */
  unstored: UnstoredEntry;
  /** One entry in shadow mode. `mismatches` are `Type.field` coordinates, empty for a match. */
  shadow: { subgraph: string; type: string; mismatches: readonly string[] };
  /** `count` is absent if the purge failed, and for mutations and subgraphs, which do not wait for it. */
  purge: Timed & {
    origin: PurgeOrigin;
    exchange: Exchange | undefined;
    items: readonly PurgeItem[];
    count?: number;
    failed: boolean;
  };

  /** A store has applied a purge of any instance. A target with no members stands for everything. */
  purgeApplied: {
    targets: readonly {
      readonly subgraph?: string | undefined;
      readonly tag?: string | undefined;
      readonly soft?: boolean | undefined;
    }[];
  };

  /** `store` is `memory`, or a Redis's address and namespace with no credentials. */
  storeCall: Timed & {
    store: string;
    call: 'fetch' | 'insert' | 'purge';
    failed: boolean;
    /** Says why a fetch or an insert failed. */
    code?: StoreFailure | undefined;
    /** Absent for a purge, and for a whole response. */
    subgraph?: string | undefined;
  };

  webhook: Timed & {
    exchange: Exchange;
    status?: number;
    outcome: 'allowed' | 'denied' | 'failed';
  };
  coprocessor: Timed & { context: RequestContext; stage: string; failed: boolean };
  /** A request sent a value for this secret, and it was not the right one. */
  wrongSecret: { exchange: Exchange; secret: SecretName };
  limitRefusal: { exchange: Exchange; role: string; code: string };
  action: Timed & {
    requestId: string;
    action: string;
    kind: 'synchronous' | 'asynchronous';
    status?: number;
    failed: boolean;
  };
}

/** Each is named by its key in router.yaml. */
export type SecretName = 'admin_secret' | 'shared_key';

/** The first two are Apollo Router's codes. `NO_STORAGE` means that Redis was out of use, and not asked. */
export const STORE_FAILURES = ['TIMEOUT', 'NO_STORAGE', 'REDIS_ERROR'] as const;
export type StoreFailure = (typeof STORE_FAILURES)[number];

export type CircuitState = 'closed' | 'open' | 'half_open';

interface Timed {
  /** The event is emitted at the end of this time. */
  durationMs: number;
}

interface ExchangeEvent {
  exchange: Exchange;
  route: 'graphql' | 'invalidation' | 'health' | 'other';
}

/** The same object comes with every event of one stream. */
export interface StreamFacts {
  readonly kind: 'subscription' | 'live';
  readonly transport: StreamTransport;
  readonly context: RequestContext;
  readonly operation: OperationFacts;
}

interface StreamRun {
  stream: StreamFacts;
  context: RequestContext;
  cause: 'event' | 'start' | 'purge' | 'expiry' | 'poll';
}

export interface OperationFacts {
  readonly kind: 'query' | 'mutation' | 'subscription';
  readonly name: string | undefined;
  /** This is the same for operations that differ only in literal values. */
  readonly parameterizedHash: string;
}

/** The same object comes with `fetchStart` and `fetchEnd`. */
export interface SubgraphCall {
  readonly context: RequestContext;
  readonly subgraph: string;
  /** About to be sent: a listener to `fetchStart` may add trace headers. */
  readonly headers: Record<string, string>;
  /** True for a data source that sends the call its own way, so that no header can be added. */
  readonly ignoresHeaders?: boolean;
  /** A listener to `fetchStart` may set this, and the sender then makes the call inside it. */
  around?: <T>(send: () => T) => T;
}

export interface LookupFacts {
  readonly subgraph: string;
  readonly kind: 'root' | 'entity';
  /** `Query` for root fields. In shadow mode, a hit is one that would have been served. */
  readonly types: readonly { readonly type: string; hits: number; misses: number }[];
}

export interface UnstoredEntry {
  readonly subgraph: string;
  readonly type: string;
  /** For a root field, its name. */
  readonly rootField: string | undefined;
  readonly identity: string;
  readonly reason: UnstoredReason;
}

export type UnstoredReason =
  | 'caching-disabled'
  | 'no-cache-control'
  | 'no-store'
  | 'expired'
  | 'private-without-id'
  | 'too-large'
  | 'error';

export type PurgeOrigin = 'endpoint' | 'console' | 'mutation' | 'subgraph' | 'reload';
