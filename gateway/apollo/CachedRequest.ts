import { randomUUID } from 'node:crypto';
import type { BaseContext, GraphQLRequestContext } from '@apollo/server';
import { NOT_STORABLE, type Freshness } from '../cache/policy/Freshness.js';
import type { RequestCache } from '../cache/RequestCache.js';
import { ConfigError } from '../config/ConfigError.js';
import type { Events } from '../events/Events.js';
import { ANONYMOUS, type RequestContext } from '../request/RequestContext.js';
import type { CacheHost, RunningCache } from './CacheHost.js';

/** Apollo Server makes a new context object for each operation, also within a batch. */
const byContext = new WeakMap<object, CachedRequest>();

/** One operation that the gateway is executing: what the plugin and the data sources share. */
export class CachedRequest {
  /** The client's headers, by lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  readonly privateId: string | undefined;
  /** True if the app has a `privateId` function, whatever that returned for this request. */
  readonly knowsUsers: boolean;
  readonly context: RequestContext;
  readonly events: Events;
  readonly requestCache: RequestCache;
  /**
   * The number of fetches that the gateway began and the cache never saw, whose lifetime is
   * unknown.
   */
  unseenFetches = 0;
  /** The names of the plan's joined fetches. Apollo's executor cannot run a plan twice, so they are never read from the store. */
  joinedFetches: ReadonlySet<string> | undefined;
  readonly #host: CacheHost;
  readonly #running: RunningCache;

  static of(context: object): CachedRequest | undefined {
    return byContext.get(context);
  }

  constructor(
    host: CacheHost,
    context: GraphQLRequestContext<BaseContext>,
    privateIdOf: (() => unknown) | undefined,
  ) {
    const { request, source = '', contextValue } = context;
    const operationName = context.operationName ?? undefined;
    const headers = Object.fromEntries(request.http?.headers ?? []);
    const method = request.http?.method ?? 'POST';
    this.headers = headers;
    this.privateId = readPrivateId(privateIdOf?.());
    this.knowsUsers = privateIdOf !== undefined;
    this.#host = host;
    this.#running = host.running;
    const { cache } = this.#running;
    const requestContext = {
      exchange: { id: randomUUID(), method, path: '', headers, remoteAddress: '' },
      caller: ANONYMOUS,
      query: source,
      operationName,
      variables: request.variables,
      values: undefined,
      deadlineMs: Infinity,
      abort(refusal: Error) {
        throw refusal;
      },
    };
    this.context = requestContext;
    this.events = host.events;
    const callers = cache.callersOf({
      context: requestContext,
      privateId: this.privateId,
      channelTo() {
        throw new Error('Each fetch brings its own channel.');
      },
    });
    this.requestCache = cache.open(requestContext, callers, { operationName });
    this.requestCache.joins.refetch();
    byContext.set(contextValue, this);
  }

  /**
   * True if the gateway may be running a plan for a schema that this request's cache does not know.
   */
  get outlivedItsSchema(): boolean {
    return !this.#host.isRunning(this.#running);
  }

  freshness(): Freshness {
    if (this.unseenFetches !== 0) return NOT_STORABLE;
    const freshness = this.requestCache.freshness();
    // A CDN must not answer in place of the app that checked who is asking.
    return this.privateId === undefined ? freshness : { ...freshness, isPrivate: true };
  }
}

/** Refuses an object or a promise, because all of those would turn into the same text, and so into one user. */
function readPrivateId(id: unknown): string | undefined {
  if (id === undefined || id === null || id === '') return undefined;
  if (typeof id === 'string') return id;
  // Past 2^53, the number may have been rounded to another user's id.
  if (typeof id === 'number' && Math.abs(id) <= Number.MAX_SAFE_INTEGER) return String(id);
  throw new ConfigError("Larder's privateId must return a string, a number below 2^53 or nothing.");
}
