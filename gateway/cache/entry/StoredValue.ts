import type { Json } from '../../request/json.js';
import type { Variant, Write } from '../../store/Store.js';
import { type Expiry, keepForMs } from '../policy/CachePolicy.js';
import type { CacheControl } from '../policy/parseCacheControl.js';
import type { SubgraphCache } from '../SubgraphCache.js';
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

/** The form of most values: fresh for `max-age`, with nothing else to say. */
type PlainValue = readonly [data: Json, maxAge: number, sharing: number];

type FullValue = readonly [
  data: Json,
  createdMs: number,
  lifetimeMs: number,
  staleWhileRevalidateMs: number,
  staleIfErrorMs: number,
  control: Expiry['control'],
  extensionTags: readonly string[],
  fetchedBy: string | null,
];

/**
 * A value is stored as a list, because the names of its fields would be longer than most entities.
 * Changing either form changes the format, whose version is part of the cache key.
 */
type PackedValue = PlainValue | FullValue;

const SHARINGS = [undefined, 'public', 'private'] as const;
/** A store may cut a longer lifetime short, and its end would then not tell when it began. */
const MAX_PLAIN_SECONDS = 400 * 24 * 3600;
const NONE: readonly string[] = [];

export function isFormat1({ value }: Variant): boolean {
  return !Array.isArray(value);
}

export function storedValueOf(variant: Variant): StoredValue {
  if (isFormat1(variant)) return variant.value as unknown as StoredValue;
  const packed = variant.value as unknown as PackedValue;
  if (packed.length !== 3) {
    const [data, createdMs, lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs, control] = packed;
    const terms = { createdMs, lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs, control };
    return { data, terms, extensionTags: packed[6], fetchedBy: packed[7] ?? undefined };
  }
  const maxAge = packed[1];
  const sharing = SHARINGS[packed[2]];
  const control: CacheControl = { maxAge };
  if (sharing) control[sharing] = true;
  const terms = {
    createdMs: variant.keepUntilMs - maxAge * 1000,
    lifetimeMs: maxAge * 1000,
    staleWhileRevalidateMs: 0,
    staleIfErrorMs: 0,
    control,
  };
  return { data: packed[0], terms, extensionTags: NONE, fetchedBy: undefined };
}

function pack({ data, terms, extensionTags, fetchedBy }: StoredValue): PackedValue {
  const { control, createdMs, lifetimeMs, staleWhileRevalidateMs, staleIfErrorMs } = terms;
  const { maxAge = Infinity } = control;
  const sharing = control.public ? 1 : control.private ? 2 : 0;
  const isPlain =
    lifetimeMs === maxAge * 1000 &&
    maxAge <= MAX_PLAIN_SECONDS &&
    Object.keys(control).length === (sharing ? 2 : 1) &&
    staleWhileRevalidateMs + staleIfErrorMs + extensionTags.length === 0 &&
    fetchedBy === undefined;
  if (isPlain) return [data, maxAge, sharing];
  const windows = [staleWhileRevalidateMs, staleIfErrorMs] as const;
  return [data, createdMs, lifetimeMs, ...windows, control, extensionTags, fetchedBy ?? null];
}

/**
 * @param extent Names the fields of the selection that were fetched, so that each set of them gets
 * its own variant.
 */
export function makeWrite(
  { name, parts }: SubgraphCache,
  query: EntryQuery,
  { prefix, extent }: { readonly prefix: string; readonly extent: string },
  value: StoredValue,
  tags: ReadonlySet<string>,
): Write {
  const { createdMs, lifetimeMs } = value.terms;
  // Two variants that share an id by chance only replace each other.
  const id = query.part.slice(0, 6) + (extent && digest(extent).slice(0, 6));
  const packed = pack(value);
  const dataJson = JSON.stringify(value.data);
  const json = `[${dataJson},${JSON.stringify(packed.slice(1)).slice(1)}`;
  const variant = {
    id,
    tags: tagSetsOf(name, tags),
    freshUntilMs: createdMs + lifetimeMs,
    keepUntilMs: createdMs + keepForMs(value.terms),
    bytes: Buffer.byteLength(dataJson),
    value: packed as unknown as Json,
  };
  const key = query.key.under(prefix);
  const onStoredApart = (): void => parts.add(key, query, query.part);
  return { key, part: query.part, variant, json, onStoredApart };
}
