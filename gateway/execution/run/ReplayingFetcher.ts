import type { Fetcher, FetchOperation, FetchResult, JoinCheck } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';

interface EarlierFetch {
  readonly representations: readonly JsonObject[] | undefined;
  result: FetchResult | Promise<FetchResult>;
}

/**
 * Remembers fetch results, so that a plan's second run after a join conflict repeats only the
 * joined fetches that came from the cache and the fetches whose representations have changed.
 */
export class ReplayingFetcher implements Fetcher {
  /** By operation, and then by its `@fromContext` values. */
  readonly #earlier = new Map<FetchOperation, Map<string, EarlierFetch>>();
  #pinned: Set<FetchOperation> | undefined;

  constructor(
    private readonly fetcher: Fetcher,
    readonly joins: JoinCheck,
  ) {}

  /** Has this fetch replayed even if it is joined and came from the cache. */
  pin(operation: FetchOperation): void {
    (this.#pinned ??= new Set()).add(operation);
  }

  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
  ): FetchResult | Promise<FetchResult> {
    const byContext = this.#earlier.get(operation) ?? new Map<string, EarlierFetch>();
    const context =
      operation.contextVariables?.map((name) => JSON.stringify(variables[name])).join() ?? '';
    const earlier = byContext.get(context);
    if (
      earlier &&
      this.#mayReplay(operation, earlier) &&
      JSON.stringify(earlier.representations) === JSON.stringify(representations)
    ) {
      return earlier.result;
    }
    const result = this.fetcher.fetch(operation, variables, representations);
    const kept: EarlierFetch = { representations, result };
    this.#earlier.set(operation, byContext.set(context, kept));
    return result instanceof Promise ? result.then((fetched) => (kept.result = fetched)) : result;
  }

  #mayReplay(operation: FetchOperation, { result }: EarlierFetch): boolean {
    if (!operation.isJoined || this.#pinned?.has(operation)) return true;
    return !(result instanceof Promise) && this.joins.isFresh(result);
  }
}
