import type { Fetcher, FetchOperation, FetchResult } from '../request/Fetcher.js';
import { isJsonList, type JsonObject } from '../request/json.js';
import type { RequestContext } from '../request/RequestContext.js';
import type { Channel } from '../subgraph/Subgraph.js';
import type { Debugger } from './debug/Debugger.js';
import type { MaySelect } from './debug/redact.js';
import type { EntryResult } from './entity/EntryResult.js';
import { readThrough } from './entity/readThrough.js';
import { type SplitFetch, splitIntoEntries } from './entity/splitIntoEntries.js';
import type { CacheServices, SubgraphFetch } from './entity/SubgraphFetch.js';
import type { SubscriptionEvent } from './entity/SubscriptionEvent.js';
import { Joins } from './Joins.js';
import { mutate, purgeRootFields } from './mutation/mutate.js';
import { type Freshness, NOT_STORABLE } from './policy/Freshness.js';
import { ResponseCachePolicy, type ResponsePolicyOptions } from './policy/ResponseCachePolicy.js';
import type { SubgraphCallers } from './policy/SubgraphCaller.js';
import { withoutAddedFields } from './selection/addedFields.js';
import type { FetchSelection } from './selection/FetchSelection.js';
import { cdnLabels } from './tags/tagNames.js';

export interface RequestCacheOptions extends ResponsePolicyOptions {
  /** The name of the operation that runs, which the context lacks if the client did not send it. */
  readonly operationName: string | undefined;
  /** Turns the debugger on or off, whatever `debug` and the client's header say. */
  readonly debugs?: boolean | undefined;
  /** Tells the debugger which fields this caller may see, of those that the schema shows. */
  readonly maySelect?: MaySelect | undefined;
  /** True if everything is fetched anew, and nothing is read from the store. */
  readonly refreshes?: boolean | undefined;
  /** True if stale data is not served while it is revalidated. */
  readonly needsFresh?: boolean | undefined;
  /** True for a later run of a stream, for which the `no-cache` of its request no longer holds. */
  readonly isRepeat?: boolean | undefined;
  /** For a subscription: the event to complete, and the fetch of the plan that it answers. */
  readonly event?:
    { readonly shared: SubscriptionEvent; readonly operation: FetchOperation } | undefined;
}

/** The cache as one client request uses it. Every fetch of the request's plan starts here. */
export class RequestCache implements Fetcher {
  readonly responsePolicy: ResponseCachePolicy;
  readonly joins = new Joins();
  readonly #pendingFills: Promise<unknown>[] = [];
  #hasMutated = false;

  constructor(
    private readonly context: RequestContext,
    private readonly callers: SubgraphCallers,
    private readonly services: CacheServices,
    private readonly options: RequestCacheOptions,
    private readonly debug: Debugger | undefined,
  ) {
    const collectsTags = options.collectsTags === true || services.sendsLabels;
    this.responsePolicy = new ResponseCachePolicy({
      tracesEntries: options.tracesEntries,
      collectsTags,
    });
  }

  /**
   * Returns synchronously when every entry is in memory.
   * @param channel Given where the headers are known only fetch by fetch: by the Apollo adapter, and for hooks.
   */
  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
    channel?: Channel,
  ): FetchResult | Promise<FetchResult> {
    const { event } = this.options;
    if (event?.operation === operation) return this.#takeEvent(event.shared, operation, variables);
    const caller = this.callers.of(operation.subgraph, channel);
    const { subgraph } = caller;
    const document = subgraph.documentOf(operation);
    const selection = document.selectionFor(variables);
    if (!selection) return refuseVariables(subgraph.name);
    const eventCalls = operation.extendsEvent ? event?.shared.callsTo(subgraph) : undefined;
    const fetch: SubgraphFetch = {
      context: this.context,
      services: this.services,
      operationName: this.options.operationName,
      variables,
      subgraph,
      caller,
      document,
      selection,
      refreshes:
        this.options.refreshes === true ||
        (caller.skipsReads && !this.options.isRepeat) ||
        (document.isJoined && this.joins.refetches) ||
        (document.kind === 'root' && this.#hasMutated),
      needsFresh: this.options.needsFresh === true,
      extendsEvent: eventCalls !== undefined,
      inFlight: eventCalls ?? subgraph.inFlight,
      isBackground: false,
      responsePolicy: this.responsePolicy,
      joins: this.joins,
      pendingFills: this.#pendingFills,
    };
    const result =
      document.kind === 'mutation' ? this.#mutate(fetch) : this.#query(fetch, representations);

    // Apollo's executor passes on every field that it is given, so the added ones have to go.
    // Larder's own executor reads only the fields that it asked for, and `__typename`.
    // Fetches that are joined keep their keys until the executor has compared them.
    const isCompared = document.isJoined && !this.joins.refetches;
    const hidesAdded = (channel !== undefined || document.addsTypename) && !isCompared;
    if (!hidesAdded || !document.hasAddedFields || !(result instanceof Promise)) return result;
    return result.then((fetched) => ({
      ...fetched,
      data: visibleData(fetched.data, selection, representations),
    }));
  }

  isEvent(operation: FetchOperation): boolean {
    return this.options.event?.operation === operation;
  }

  #takeEvent(
    event: SubscriptionEvent,
    operation: FetchOperation,
    variables: JsonObject,
  ): FetchResult | Promise<FetchResult> {
    const { result } = event;
    // An event cannot be fetched again, so whatever is paired with it has to be as new.
    if (operation.isJoined) this.joins.refetch();
    if (this.debug) {
      const { subgraph } = this.callers.of(operation.subgraph);
      const selection = subgraph.documentOf(operation).selectionFor(variables);
      if (selection) this.debug.addRoot(selection);
    }
    return event.invalidated?.then(() => result) ?? result;
  }

  #mutate(fetch: SubgraphFetch): Promise<FetchResult> {
    this.#hasMutated = true;
    // A mutation's plan cannot be run again, so it must not risk joining data of different ages.
    this.joins.refetch();
    return mutate(fetch, this.debug);
  }

  #query(
    fetch: SubgraphFetch,
    representations: readonly JsonObject[] = [],
  ): FetchResult | Promise<FetchResult> {
    const split = splitIntoEntries(fetch, representations);
    const { queries } = split;
    if (queries.length === 0) return split.merge([]);
    const results =
      fetch.document.kind === 'root' && this.#hasMutated
        ? purgeRootFields(fetch, queries, this.debug).then(() => readThrough(fetch, queries))
        : readThrough(fetch, queries);
    return results instanceof Promise
      ? results.then((all) => this.#finish(fetch, split, all))
      : this.#finish(fetch, split, results);
  }

  /** Records where each entry came from, and merges the entries into the result of the fetch. */
  #finish(fetch: SubgraphFetch, split: SplitFetch, results: readonly EntryResult[]): FetchResult {
    for (const result of results) {
      this.responsePolicy.add(result, fetch.caller);
      this.debug?.add(fetch, result);
    }
    const merged = split.merge(results);
    if (fetch.document.isJoined) this.joins.note(merged, results);
    return merged;
  }

  /** Waits for this request's fills, so that the client's next request finds them. */
  waitForFills(): Promise<unknown> | undefined {
    const pending = this.#pendingFills;
    return pending.length > 0 ? Promise.all(pending.splice(0)) : undefined;
  }

  /** Returns what a cache downstream may do with the response, provided that it has no errors. */
  freshness(): Freshness {
    const { freshUntilMs, isStorable } = this.responsePolicy;
    const isEmpty = freshUntilMs === Infinity;
    return !isStorable || isEmpty || this.debug ? NOT_STORABLE : this.freshnessUntil(freshUntilMs);
  }

  /** Like `freshness`, but with a deadline that `@cached` has set in place of the entries' own. */
  freshnessUntil(untilMs: number): Freshness {
    const { isPrivate, vary, tags } = this.responsePolicy;
    const labels = tags && this.services.sendsLabels ? cdnLabels(tags) : [];
    if (!labels) return NOT_STORABLE;
    // A shared cache cannot key by headers that cannot be listed, so the response becomes private.
    if (vary.has('*'))
      return { untilMs, isPrivate: true, vary: [...vary].filter((n) => n !== '*'), labels };
    return { untilMs, isPrivate, vary: [...vary], labels };
  }

  /** Returns `extensions.apolloCacheDebugging`, if the client asked for it and may have it. */
  debugExtension(): JsonObject | undefined {
    return this.debug?.extension();
  }
}

function visibleData(
  data: JsonObject | null,
  selection: FetchSelection,
  representations: readonly JsonObject[] | undefined,
): JsonObject | null {
  if (!representations) return withoutAddedFields(data, selection) as JsonObject | null;
  if (!isJsonList(data?._entities)) return data;
  const _entities = data._entities.map((entity, index) =>
    withoutAddedFields(entity, selection, representations[index]?.__typename as string),
  );
  return { _entities };
}

function refuseVariables(service: string): FetchResult {
  const message = `The variables for subgraph "${service}" are too large to be used so many times.`;
  const extensions = { code: 'VARIABLES_TOO_LARGE', service };
  return { data: null, errors: [{ message, extensions, fromGateway: true }] };
}
