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
import { Joins } from './Joins.js';
import { mutate, purgeRootFields } from './mutation/mutate.js';
import { Parts, type PartsOptions } from './Parts.js';
import type { Audiences } from './policy/Audiences.js';
import { type Freshness, NOT_STORABLE } from './policy/Freshness.js';
import { withoutAddedFields } from './selection/addedFields.js';
import type { Selection } from './selection/Selection.js';
import { cdnLabels } from './tags/cdnLabels.js';

export interface RequestCacheOptions extends PartsOptions {
  /** The name of the operation that runs, which the context lacks if the client did not send it. */
  readonly operationName: string | undefined;
  /** Turns the debugger on or off, whatever `debug` and the client's header say. */
  readonly debugs?: boolean | undefined;
  /** Tells the debugger which fields this caller may see, of those that the schema shows. */
  readonly maySelect?: MaySelect | undefined;
  /** True if everything is fetched anew, and nothing is read from the store. */
  readonly refreshes?: boolean | undefined;
}

/** The cache as one client request uses it. Every fetch of the request's plan starts here. */
export class RequestCache implements Fetcher {
  readonly parts: Parts;
  readonly joins = new Joins();
  readonly #pendingFills: Promise<unknown>[] = [];
  #hasMutated = false;

  constructor(
    private readonly context: RequestContext,
    private readonly audiences: Audiences,
    private readonly services: CacheServices,
    private readonly options: RequestCacheOptions,
    private readonly debug: Debugger | undefined,
  ) {
    const collectsTags = options.collectsTags === true || services.sendsLabels;
    this.parts = new Parts({ tracesEntries: options.tracesEntries, collectsTags });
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
    const audience = this.audiences.of(operation.subgraph, channel);
    const { subgraph } = audience;
    const document = subgraph.documentOf(operation);
    const selection = document.bind(variables);
    if (!selection) return refuseVariables(subgraph.name);
    const fetch: SubgraphFetch = {
      context: this.context,
      services: this.services,
      operationName: this.options.operationName,
      variables,
      subgraph,
      audience,
      document,
      selection,
      refreshes:
        this.options.refreshes === true ||
        audience.skipsReads ||
        (document.isJoined && this.joins.refetches) ||
        (document.kind === 'root' && this.#hasMutated),
      isBackground: false,
      parts: this.parts,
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
    const { needs } = split;
    if (needs.length === 0) return split.merge([]);
    const results =
      fetch.document.kind === 'root' && this.#hasMutated
        ? purgeRootFields(fetch, needs, this.debug).then(() => readThrough(fetch, needs))
        : readThrough(fetch, needs);
    return results instanceof Promise
      ? results.then((all) => this.#finish(fetch, split, all))
      : this.#finish(fetch, split, results);
  }

  /** Records where each entry came from, and merges the entries into the result of the fetch. */
  #finish(fetch: SubgraphFetch, split: SplitFetch, results: readonly EntryResult[]): FetchResult {
    for (const result of results) {
      this.parts.add(result, fetch.audience);
      this.debug?.add(fetch, result);
    }
    const merged = split.merge(results);
    if (fetch.document.isJoined) this.joins.note(merged, results);
    return merged;
  }

  /** Waits for this request's fills, so that the client's next request finds them. */
  settle(): Promise<unknown> | undefined {
    const pending = this.#pendingFills;
    return pending.length > 0 ? Promise.all(pending.splice(0)) : undefined;
  }

  /** Of a response without errors. */
  freshness(): Freshness {
    const { freshUntilMs, isStorable } = this.parts;
    const isEmpty = freshUntilMs === Infinity;
    return !isStorable || isEmpty || this.debug ? NOT_STORABLE : this.freshnessUntil(freshUntilMs);
  }

  /** The same, with a lifetime that the operator set. */
  freshnessUntil(untilMs: number): Freshness {
    const { isPrivate, vary, tags } = this.parts;
    const labels = tags && this.services.sendsLabels ? cdnLabels(tags) : [];
    if (!labels) return NOT_STORABLE;
    // No shared cache can key by headers that cannot be listed.
    if (vary.has('*'))
      return { untilMs, isPrivate: true, vary: [...vary].filter((n) => n !== '*'), labels };
    return { untilMs, isPrivate, vary: [...vary], labels };
  }

  /** The value of `extensions.apolloCacheDebugging`, if the client asked and may have it. */
  debugExtension(): JsonObject | undefined {
    return this.debug?.extension();
  }
}

function visibleData(
  data: JsonObject | null,
  selection: Selection,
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
