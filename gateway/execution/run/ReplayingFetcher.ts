import type { Fetcher, FetchOperation, FetchResult, JoinCheck } from '../../request/Fetcher.js';
import type { JsonObject } from '../../request/json.js';

/**
 * Remembers fetch results, so that a plan's second run after a join conflict repeats only the
 * joined fetches that came from the cache and the fetches whose representations have changed.
 */
export class ReplayingFetcher implements Fetcher {
  readonly #earlier = new Map<
    FetchOperation,
    { readonly representations: readonly JsonObject[] | undefined; readonly result: FetchResult }
  >();

  constructor(
    private readonly fetcher: Fetcher,
    readonly joins: JoinCheck,
  ) {}

  fetch(
    operation: FetchOperation,
    variables: JsonObject,
    representations?: readonly JsonObject[],
  ): FetchResult | Promise<FetchResult> {
    const earlier = this.#earlier.get(operation);
    if (earlier && JSON.stringify(earlier.representations) === JSON.stringify(representations)) {
      return earlier.result;
    }
    const keep = (result: FetchResult): FetchResult => {
      if (!operation.isJoined || this.joins.isFresh(result)) {
        this.#earlier.set(operation, { representations, result });
      }
      return result;
    };
    const result = this.fetcher.fetch(operation, variables, representations);
    return result instanceof Promise ? result.then(keep) : keep(result);
  }
}
