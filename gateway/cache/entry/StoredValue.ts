import type { Json } from '../../request/json.js';
import type { Variant } from '../../store/Store.js';
import { keepForMs, type Terms } from '../policy/judgeResponse.js';
import { tagSetsOf } from '../tags/boundTags.js';
import { digest } from './keys.js';
import type { Need } from './Need.js';

/** What an entity's or root field's variant holds. Its format version is part of the key. */
export interface StoredValue {
  readonly data: Json;
  readonly terms: Terms;
  /** The tags that came in the response's `extensions`; those of directives can be made again. */
  readonly extensionTags: readonly string[];
  /** The client request that fetched it, kept only for a joined fetch: see `Joins`. */
  readonly fetchedBy?: string | undefined;
}

export function storedValueOf(variant: Variant): StoredValue {
  return variant.value as unknown as StoredValue;
}

/** `extent` tells a fetch of part of the selection from a fetch of all of it, or of another part. */
export function makeVariant(
  need: Need,
  extent: string,
  value: StoredValue,
  tags: ReadonlySet<string>,
): Variant {
  const { createdMs, lifetimeMs } = value.terms;
  // Two variants that share an id by chance only replace each other.
  const detail = extent + need.rest;
  return {
    id: need.selection.signature.slice(0, 8) + (detail && digest(detail).slice(0, 8)),
    tags: tagSetsOf(need.selection.types.subgraph.name, tags),
    freshUntilMs: createdMs + lifetimeMs,
    keepUntilMs: createdMs + keepForMs(value.terms),
    bytes: Buffer.byteLength(JSON.stringify(value.data)),
    value: value as unknown as Json,
  };
}
