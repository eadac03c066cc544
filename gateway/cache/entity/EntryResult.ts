import type { UnstoredReason } from '../../events/EventMap.js';
import type { FetchError } from '../../request/Fetcher.js';
import type { Json } from '../../request/json.js';
import type { SubgraphFailure, SubgraphRequest } from '../../subgraph/Subgraph.js';
import { assemble } from '../entry/assemble.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { normalise, type Normalised } from '../entry/normalise.js';
import type { CachePolicy } from '../policy/CachePolicy.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import type { CacheHit, CacheLookup, CacheMiss, StoredSource } from './lookup.js';

/** The data for one entity or root field, and where it came from: the store, a subgraph or both. */
export interface EntryResult {
  /** The entity, or an object that holds the root field. */
  readonly data: Json;
  /** The paths of these errors start inside `data`. */
  readonly errors: readonly FetchError[] | undefined;
  readonly lookup: CacheLookup;
  /** The stored data that went into the result. */
  readonly sources: readonly StoredSource[];
  /** Present if the store alone answered. The hit may be stale. */
  readonly hit: CacheHit | undefined;
  /** Present, along with `miss`, if the subgraph was asked. */
  readonly fetched: FetchedEntry | undefined;
  readonly miss: CacheMiss | undefined;
}

/** One finished call to a subgraph. All entries that it fetched share this object. */
export interface FinishedCall {
  /** Absent if another request made the call, and this one only took over its failure. */
  readonly request: SubgraphRequest | undefined;
  /** What the response's status and headers allow. It is absent after a failure. */
  readonly policy: CachePolicy | undefined;
  readonly failure: SubgraphFailure | undefined;
  /** True if `stale-if-error` applies. */
  readonly isOutage: boolean;
  /** The errors that belong to no single entry. */
  readonly errors: readonly FetchError[];
  /** True if the body rules out storing any part of the response, even under `@cached`. */
  readonly isUncacheable: boolean;
}

/** One entry's part of a subgraph's response. Its stored form and tags are computed on first use. */
export class FetchedEntry {
  /** Why the entry was not offered to the store. The fill sets it. */
  unstoredReason: UnstoredReason | undefined;
  #normalised: Normalised | undefined;
  #tags: ReadonlySet<string> | undefined;

  constructor(
    private readonly subgraph: SubgraphCache,
    readonly call: FinishedCall,
    readonly query: EntryQuery,
    /** The entity, or an object that holds the root field. */
    readonly data: Json,
    /** The paths of these errors start inside `data`. */
    readonly errors: readonly FetchError[],
    readonly extensionTags: readonly string[],
  ) {}

  get normalised(): Normalised {
    this.#normalised ??= normalise(this.data, this.query);
    return this.#normalised;
  }

  /** True if the data fits the schema, and neither it nor the response as a whole has an error. */
  get isValid(): boolean {
    return !this.call.isUncacheable && this.errors.length === 0 && this.normalised.isValid;
  }

  get tags(): ReadonlySet<string> {
    if (!this.#tags) {
      const tags = entryTags(this.subgraph, this.query, this.normalised.data);
      for (const tag of this.extensionTags) tags.add(declaredTag(tag));
      this.#tags = tags;
    }
    return this.#tags;
  }
}

export function resultOfHit(lookup: CacheLookup, hit: CacheHit): EntryResult {
  const { data, sources } = hit;
  return { data, errors: undefined, lookup, sources, hit, fetched: undefined, miss: undefined };
}

/**
 * Merges the fetched fields of a miss with those that the store had. Returns nothing if they do not
 * fit: an object that both describe has been replaced, or the stored form cannot hold the response.
 */
export function resultOfMiss(miss: CacheMiss, fetched: FetchedEntry): EntryResult | undefined {
  const { lookup } = miss;
  const errors = fetched.errors.length > 0 ? fetched.errors : undefined;
  const result = {
    data: fetched.data,
    errors,
    lookup,
    sources: [],
    hit: undefined,
    fetched,
    miss,
  };
  if (!miss.missing || fetched.data === null) return result;
  if (!fetched.normalised.isValid) return undefined;
  // The stored form has one value for all aliases of a field, so an error's null would reach them all.
  if (errors && lookup.query.selection.repeatsField) return undefined;

  const { data, used } = assemble(lookup.query, [
    { data: fetched.normalised.data },
    ...miss.sources,
  ]);
  if (data === undefined) return undefined;
  return { ...result, data, sources: miss.sources.filter((source) => used.has(source)) };
}
