import type { Fetcher, FetchOperation, FetchResult } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';
import type { Channel } from '../subgraph/Subgraph.js';
import type { Debugger } from './debug/Debugger.js';
import type { MaySelect } from './debug/redact.js';
import type { FetchContext, RequestState } from './fetch/FetchContext.js';
import { EntityNeeds, rootNeeds } from './fetch/Needs.js';
import { readThrough } from './fetch/readThrough.js';
import { mutate } from './mutation/mutate.js';
import type { Parts, PartsOptions } from './Parts.js';
import type { Audiences, CallerOptions } from './policy/Audiences.js';
import { type Freshness, NOT_STORABLE } from './policy/Freshness.js';
import { cdnLabels } from './tags/cdnLabels.js';

export interface SessionOptions extends CallerOptions, PartsOptions {
  readonly operationName: string | undefined;
  /** Epoch. */
  readonly deadlineMs: number;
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
  readonly #debugger: Debugger | undefined;

  constructor(
    private readonly request: RequestState,
    private readonly audiences: Audiences,
  ) {
    this.parts = request.parts;
    this.#debugger = request.debugger;
  }

  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
    channel?: Channel,
  ): FetchResult | Promise<FetchResult> {
    const audience = this.audiences.of(operation.subgraph, channel);
    const { subgraph } = audience;
    const document = subgraph.documentOf(operation);
    const context: FetchContext = {
      request: this.request,
      subgraph,
      audience,
      document,
      variables,
    };
    const selection = document.bind(variables);
    if (!selection) return refuseVariables(subgraph.name);
    if (document.kind === 'mutation') return mutate(context, selection);
    const needs =
      document.kind === 'root'
        ? rootNeeds(subgraph, selection)
        : new EntityNeeds(subgraph, selection, representations ?? []);
    return needs.list.length === 0 ? needs.combine([], []) : readThrough(context, needs);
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

function refuseVariables(service: string): FetchResult {
  const message = `The variables for subgraph "${service}" are too large to be used so many times.`;
  const extensions = { code: 'VARIABLES_TOO_LARGE', service };
  return { data: null, errors: [{ message, extensions, fromGateway: true }] };
}
