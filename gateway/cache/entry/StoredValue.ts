import type { Json } from '../../request/json.js';
import type { Variant, Write } from '../../store/Store.js';
import { type Expiry, keepForMs } from '../policy/CachePolicy.js';
import { tagSetsOf } from '../tags/boundTags.js';
import type { EntryQuery } from './EntryQuery.js';
import { digest } from './keys.js';

/** The value in a variant of an entity or root field. Format 1 stored exactly this object. */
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

/**
 * A value as it is stored. It is a list because the names of its fields would be longer than most
 * entities. Changing it changes the format, whose version is part of the cache key.
 */
type PackedValue = readonly [
  data: Json,
  createdMs: number,
  lifetimeMs: number,
  control: Expiry['control'],
  staleWhileRevalidateMs?: number,
  staleIfErrorMs?: number,
  extensionTags?: readonly string[],
  fetchedBy?: string | null,
];

const NONE: readonly string[] = [];

export function isFormat1({ value }: Variant): boolean {
  return !Array.isArray(value);
}

export function storedValueOf(variant: Variant): StoredValue {
  if (isFormat1(variant)) return variant.value as unknown as StoredValue;
  const packed = variant.value as unknown as PackedValue;
  const terms = {
    createdMs: packed[1],
    lifetimeMs: packed[2],
    control: packed[3],
    staleWhileRevalidateMs: packed[4] ?? 0,
    staleIfErrorMs: packed[5] ?? 0,
  };
  const fetchedBy = packed[7] ?? undefined;
  return { data: packed[0], terms, extensionTags: packed[6] ?? NONE, fetchedBy };
}

function pack({ data, terms, extensionTags, fetchedBy }: StoredValue): PackedValue {
  const { createdMs, lifetimeMs, control, staleWhileRevalidateMs, staleIfErrorMs } = terms;
  const isPlain =
    staleWhileRevalidateMs + staleIfErrorMs + extensionTags.length === 0 && fetchedBy === undefined;
  if (isPlain) return [data, createdMs, lifetimeMs, control];
  const windows = [staleWhileRevalidateMs, staleIfErrorMs] as const;
  return [data, createdMs, lifetimeMs, control, ...windows, extensionTags, fetchedBy ?? null];
}

/**
 * @param extent Names the fields of the selection that were fetched, so that each set of them gets
 * its own variant.
 */
export function makeWrite(
  query: EntryQuery,
  { prefix, extent }: { readonly prefix: string; readonly extent: string },
  value: StoredValue,
  tags: ReadonlySet<string>,
): Write {
  const { createdMs, lifetimeMs } = value.terms;
  // Two variants that share an id by chance only replace each other.
  const id = query.part.slice(0, 8) + (extent && digest(extent).slice(0, 8));
  const variant = {
    id,
    tags: tagSetsOf(query.selection.types.subgraph.name, tags),
    freshUntilMs: createdMs + lifetimeMs,
    keepUntilMs: createdMs + keepForMs(value.terms),
    bytes: Buffer.byteLength(JSON.stringify(value.data)),
    value: pack(value) as unknown as Json,
  };
  return { key: query.key.under(prefix), part: query.part, variant };
}
