import type { Json } from '../../request/json.js';
import type { Variant } from '../../store/Store.js';
import { type Expiry, keepForMs } from '../policy/CachePolicy.js';
import { tagSetsOf } from '../tags/boundTags.js';
import type { EntryQuery } from './EntryQuery.js';
import { digest } from './keys.js';

/**
 * The value in a variant of an entity or root field. It is stored as JSON, so renaming one of its
 * fields changes the format, whose version is part of the cache key.
 */
export interface StoredValue {
  readonly data: Json;
  readonly terms: Expiry;
  /**
   * The tags from the response's `extensions`. They are kept because, unlike others, they cannot be
   * derived again.
   */
  readonly extensionTags: readonly string[];
  /**
   * The id of the client request that fetched the data. Only joined fetches have it: see `Joins`.
   */
  readonly fetchedBy?: string | undefined;
}

export function storedValueOf(variant: Variant): StoredValue {
  return variant.value as unknown as StoredValue;
}

/**
 * @param extent Names the part of the selection that was fetched, so that each part gets its own
 * variant.
 */
export function makeVariant(
  query: EntryQuery,
  extent: string,
  value: StoredValue,
  tags: ReadonlySet<string>,
): Variant {
  const { createdMs, lifetimeMs } = value.terms;
  // Two variants that share an id by chance only replace each other.
  const detail = extent + query.extraInputs;
  return {
    id: query.selection.signature.slice(0, 8) + (detail && digest(detail).slice(0, 8)),
    tags: tagSetsOf(query.selection.types.subgraph.name, tags),
    freshUntilMs: createdMs + lifetimeMs,
    keepUntilMs: createdMs + keepForMs(value.terms),
    bytes: Buffer.byteLength(JSON.stringify(value.data)),
    value: value as unknown as Json,
  };
}
