import type { Fetcher, FetchOperation, FetchResult } from '../request/Fetcher.js';
import { isJsonList, type JsonObject } from '../request/json.js';
import type { Channel } from '../subgraph/Subgraph.js';
import type { Debugger } from './debug/Debugger.js';
import type { MaySelect } from './debug/redact.js';
import type { FetchContext, RequestState } from './fetch/FetchContext.js';
import { EntityNeeds, rootNeeds } from './fetch/Needs.js';
import { readThrough } from './fetch/readThrough.js';
import type { Joins } from './Joins.js';
import { mutate, purgeRootFields } from './mutation/mutate.js';
import type { Parts, PartsOptions } from './Parts.js';
import type { Audiences, CallerOptions } from './policy/Audiences.js';
import { type Freshness, NOT_STORABLE } from './policy/Freshness.js';
import { withoutAddedFields } from './selection/addedFields.js';
import type { Selection } from './selection/Selection.js';
import { cdnLabels } from './tags/cdnLabels.js';

export interface SessionOptions extends CallerOptions, PartsOptions {
  readonly operationName: string | undefined;
  /** Turns the debugger on or off, whatever `debug` and the client's header say. */
  readonly debugs?: boolean | undefined;
  /** Beyond what the schema hides from everyone. */
  readonly maySelect?: MaySelect | undefined;
  /** Nothing is read from the store. */
  readonly refreshes?: boolean | undefined;
}

/** The cache as one client request uses it. */
export class CacheSession implements Fetcher {
  readonly parts: Parts;
  readonly joins: Joins;
  readonly #debugger: Debugger | undefined;
  #hasMutated = false;

  constructor(
    private readonly request: RequestState,
    private readonly audiences: Audiences,
  ) {
    this.parts = request.parts;
    this.joins = request.joins;
    this.#debugger = request.debugger;
  }

  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
    channel?: Channel,
  ): FetchResult | Promise<FetchResult> {
    const { request } = this;
    const audience = this.audiences.of(operation.subgraph, channel);
    const { subgraph } = audience;
    const document = subgraph.documentOf(operation);
    const selection = document.bind(variables);
    if (!selection) return refuseVariables(subgraph.name);
    const refreshes =
      request.refreshes ||
      audience.skipsReads ||
      (document.isJoined && request.joins.refetches) ||
      (document.kind === 'root' && this.#hasMutated);
    const context = { request, subgraph, audience, document, variables, selection, refreshes };
    const result = this.#resolve(context, representations);
    // Apollo's executor merges all that it is given. Larder's reads only its own fields and `__typename`.
    const hidesAdded = channel !== undefined || (document.addsTypename && !document.isJoined);
    if (!hidesAdded || !document.hasAddedFields || !(result instanceof Promise)) return result;
    return result.then((fetched) => ({
      ...fetched,
      data: visibleData(fetched.data, selection, representations),
    }));
  }

  #resolve(
    context: FetchContext,
    representations: readonly JsonObject[] = [],
  ): FetchResult | Promise<FetchResult> {
    const { subgraph, document, selection } = context;
    if (document.kind === 'mutation') {
      this.#hasMutated = true;
      // A mutation's plan cannot be run again, so it never risks a join of different ages.
      this.request.joins.refetch();
      return mutate(context);
    }
    const needs =
      document.kind === 'root'
        ? rootNeeds(subgraph, selection)
        : new EntityNeeds(subgraph, selection, representations);
    if (needs.list.length === 0) return needs.combine([], []);
    if (document.kind !== 'root' || !this.#hasMutated) return readThrough(context, needs);
    return purgeRootFields(context, needs).then(() => readThrough(context, needs));
  }

  /** Waits for this request's fills, so that the client's next request finds them. */
  settle(): Promise<unknown> | undefined {
    const { pending } = this.request;
    return pending.length > 0 ? Promise.all(pending.splice(0)) : undefined;
  }

  /** Of a response without errors. */
  freshness(): Freshness {
    const { freshUntilMs, isStorable } = this.parts;
    const isEmpty = freshUntilMs === Infinity;
    return !isStorable || isEmpty || this.#debugger
      ? NOT_STORABLE
      : this.freshnessUntil(freshUntilMs);
  }

  /** The same, with a lifetime that the operator set. */
  freshnessUntil(untilMs: number): Freshness {
    const { isPrivate, vary, tags } = this.parts;
    const labels = tags && this.request.services.sendsLabels ? cdnLabels(tags) : [];
    if (!labels) return NOT_STORABLE;
    // No shared cache can key by headers that cannot be listed.
    if (vary.has('*'))
      return { untilMs, isPrivate: true, vary: [...vary].filter((n) => n !== '*'), labels };
    return { untilMs, isPrivate, vary: [...vary], labels };
  }

  /** The value of `extensions.apolloCacheDebugging`, if the client asked and may have it. */
  debugExtension(): JsonObject | undefined {
    return this.#debugger?.extension();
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
