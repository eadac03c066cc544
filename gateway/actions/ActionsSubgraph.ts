import { randomUUID } from 'node:crypto';
import { parse, type DocumentNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { SubgraphCall } from '../events/EventMap.js';
import type { Events } from '../events/Events.js';
import type { FetchError } from '../request/Fetcher.js';
import type { RequestContext } from '../request/RequestContext.js';
import { withChanges } from '../subgraph/HeaderRules.js';
import {
  SubgraphFailure,
  type CallerHeader,
  type Channel,
  type HeaderChanges,
  type Subgraph,
  type SubgraphRequest,
  type SubgraphResponse,
} from '../subgraph/Subgraph.js';
import type { Upstream, UpstreamObserver } from '../subgraph/Upstream.js';
import { ActionFetch, type Resolvers } from './ActionFetch.js';
import { sessionOf } from './Permissions.js';
import { PERMISSIONS_HEADER } from './responseMetadata.js';
import { ACTIONS_SUBGRAPH } from './schema/readActionsSchema.js';

/** The actions, answering fetches in this process as a subgraph server would over HTTP. */
export class ActionsSubgraph implements Subgraph {
  readonly #documents = new LRUCache<string, DocumentNode>({
    maxSize: 200_000,
    sizeCalculation: (_, query) => query.length,
    memoMethod: (query) => parse(query, { noLocation: true }),
  });
  /** A subscription waits on this generation's jobs, so its key must not outlive a reload. */
  readonly #generationId = randomUUID();
  #closed: Promise<void> | undefined;

  constructor(
    private readonly resolvers: Resolvers,
    private readonly events: Events,
  ) {}

  open(context: RequestContext): Channel {
    return this.#channel(context, new Map());
  }

  /** `fromHooks` are sent to the handlers, which have no header rules. */
  #channel(context: RequestContext, fromHooks: HeaderChanges): Channel {
    // Handlers get the session in the body, but the cache tells callers apart only by headers, so
    // the channel presents it as headers.
    const identity = {
      ...sessionOf(context.caller),
      [PERMISSIONS_HEADER]: this.resolvers.permissions.digest(context.caller),
    };
    const names = Object.keys(identity).sort();
    const own = {
      headers: identity,
      callerHeaders: names.map((name): CallerHeader => ({ name, source: 'identity' })),
    };
    const added = new Map([...fromHooks].filter(([name]) => !names.includes(name)));
    const sent = withChanges({ headers: {}, callerHeaders: [] }, added).headers;
    return {
      ...withChanges(own, added),
      isolatesRootFields: true,
      clientNames: () => [],
      forwards: () => false,
      withHeaders: (changes) => this.#channel(context, changes),
      send: (request, deadlineMs) => this.#send(context, sent, request, deadlineMs),
      subscribe: (request) => this.#subscribe(context, request),
    };
  }

  #subscribe(context: RequestContext, request: SubgraphRequest): Upstream {
    return {
      key: `${ACTIONS_SUBGRAPH}:${this.#generationId}:${randomUUID()}`,
      isShared: false,
      open: (observer, signal) => {
        void this.#sendResult(context, request, observer, signal);
        return Promise.resolve();
      },
    };
  }

  /** The wait is not reported as a fetch, because it would count as the subgraph's latency. */
  async #sendResult(
    context: RequestContext,
    { query, variables }: SubgraphRequest,
    observer: UpstreamObserver,
    signal: AbortSignal,
  ): Promise<void> {
    const errors: FetchError[] = [];
    try {
      const fetch = new ActionFetch(this.resolvers, context, {}, Infinity, signal);
      const { response } = await fetch.run(this.#documents.memo(query), variables);
      if (!signal.aborted) observer.next({ data: response.data, errors: response.errors });
    } catch {
      const extensions = { code: 'INTERNAL_SERVER_ERROR' };
      errors.push({ message: 'The result could not be read.', extensions, fromGateway: true });
    }
    if (!signal.aborted) observer.end(errors);
  }

  /**
   * Starts delivering jobs, once this generation is the one that serves. The handlers of a reload
   * that fails before then are never called.
   */
  activate(): void {
    this.resolvers.jobs?.startDelivering();
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#drain());
  }

  async #drain(): Promise<void> {
    await this.resolvers.jobs?.close();
    await this.resolvers.handlers.close();
  }

  async #send(
    context: RequestContext,
    headers: Channel['headers'],
    { query, variables }: SubgraphRequest,
    deadlineMs: number,
  ): Promise<SubgraphResponse> {
    const { emit } = this.events;
    const call: SubgraphCall = { context, subgraph: ACTIONS_SUBGRAPH, headers: { ...headers } };
    emit.fetchStart?.({ call });
    const startMs = performance.now();
    try {
      const fetch = new ActionFetch(this.resolvers, context, call.headers, deadlineMs);
      const run = (): ReturnType<ActionFetch['run']> =>
        fetch.run(this.#documents.memo(query), variables);
      const { response, outage } = await (call.around ? call.around(run) : run());
      const { status, errors } = response;
      emit.fetchEnd?.({
        call,
        // A handler that never answered has no status: the response's is only for the cache.
        status: outage === 'timeout' || outage === 'connection' ? undefined : status,
        failure: outage,
        errorCount: errors.length,
        durationMs: performance.now() - startMs,
      });
      return response;
    } catch (error) {
      const failure = error instanceof SubgraphFailure ? error.reason : 'malformed';
      emit.fetchEnd?.({ call, failure, errorCount: 0, durationMs: performance.now() - startMs });
      throw error;
    }
  }
}
