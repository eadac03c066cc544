// Looks entries up, first in this instance's memory and then in Redis, and decides what is a hit.
import { isJsonObject, type Json } from '../../request/json.js';
import type { Entry, Parts, Residence, Variant } from '../../store/Store.js';
import { assemble, assembleFromOne, type Assembly, selectFrom } from '../entry/assemble.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { withShortKeys } from '../entry/format1.js';
import { isFormat1, storedValueOf } from '../entry/StoredValue.js';
import type { Scope } from '../policy/Scope.js';
import type { ScopedPrefix, SubgraphCaller } from '../policy/SubgraphCaller.js';
import type { MissingFields } from '../selection/ParsedNode.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { rootTags } from '../tags/entryTags.js';

/** Stored data that covers everything that was asked of an entry. */
export interface CacheHit {
  /** The data under the fetch's response names. Requests share it, so it is never changed. */
  readonly data: Json;
  readonly sources: readonly StoredSource[];
  readonly freshUntilMs: number;
  /** The inputs beside the cache key that the hit was assembled for. */
  readonly extraInputs: string;
  /** Present if one entry was consulted, so that most hits are used without a look at their sources. */
  readonly onlyScope: Scope | undefined;
  /** Where each consulted entry is in memory, which tells whether the hit can be used again. */
  readonly residences: readonly (Residence | undefined)[];
}

/** An entry that has to be fetched, wholly or in part. */
export interface CacheMiss {
  readonly lookup: CacheLookup;
  /** The fresh stored data that covers the fields which are not missing. */
  readonly sources: readonly StoredSource[];
  /** The fields to fetch. It is absent if all of them are to be fetched. */
  readonly missing: MissingFields | undefined;
}

/** An entry that the store holds under one of the caller's cache keys. */
export interface FoundEntry {
  readonly entry: Entry;
  readonly scope: Scope;
  /** True if a root field was asked for, and this is the entry of the entity that it returns. */
  readonly isReturnedEntity: boolean;
}

/** The data of one variant, ready to be assembled into a hit. */
export interface StoredSource {
  readonly data: Json;
  readonly variant: Variant;
  readonly scope: Scope;
  /** The variant's own deadline, or the earlier one that `max_ttl` sets now. */
  readonly freshUntilMs: number;
}

type StaleWindow = 'staleWhileRevalidateMs' | 'staleIfErrorMs';

/** An estimate of the memory that a hit adds to its entry, with which it shares its strings. */
const HIT_BYTES = { fixed: 400, perStoredByte: 2 };

/** Gives the entry under a key. Without a part, only the variants that all selections share. */
export type EntryGetter = (key: string, part: string | undefined) => Entry | undefined;

/**
 * Looks in this instance's memory, synchronously.
 * @param peek Gives the entries in place of the store, as when another request has just fetched them.
 */
export function lookUpInMemory(
  caller: SubgraphCaller,
  queries: readonly EntryQuery[],
  peek: EntryGetter = (key, part) => caller.subgraph.store.peek(key, part),
): CacheLookup[] {
  const { subgraph } = caller;
  const scopedPrefixes = caller.scopedPrefixes();
  const nowMs = Date.now();
  return queries.map(
    (query) => new CacheLookup(subgraph, query, find(query, scopedPrefixes, peek), nowMs),
  );
}

/** Returns a fresh hit, or a stale one that may be served while it is revalidated. */
export function servableHit(
  { needsFresh }: { readonly needsFresh: boolean },
  lookup: CacheLookup,
): CacheHit | undefined {
  return lookup.hit ?? (needsFresh ? undefined : lookup.staleHit('staleWhileRevalidateMs'));
}

/** Repeats in Redis, with one read, the lookups that had no hit. Without Redis it changes nothing. */
export async function lookUpInRedis(
  caller: SubgraphCaller,
  lookups: readonly CacheLookup[],
): Promise<readonly CacheLookup[]> {
  const { subgraph } = caller;
  const { store } = subgraph;
  if (!store.isShared || lookups.every(({ hit }) => hit)) return lookups;
  const scopedPrefixes = caller.scopedPrefixes();
  // Entries that the previous release stored for anonymous callers are read too: see `format1.ts`.
  const formerPrefixes = store.holdsFormat1 && caller.readsFormat1 ? format1Prefixes(caller) : [];
  const [keys, parts] = keysOfMisses(lookups, scopedPrefixes);
  const [formerKeys] = keysOfMisses(lookups, formerPrefixes);
  const readingFormer =
    formerKeys.length > 0 ? store.readFormat1(formerKeys, subgraph.name) : undefined;
  const entries = await store.read(keys, parts, subgraph.name);
  const formerEntries = await readingFormer;

  const nowMs = Date.now();
  let [next, nextFormer] = [0, 0];
  // A fill that ended during the read is missing from Redis's answer, but it is in memory.
  const take = (query: EntryQuery, key: string, part: string | undefined): Entry | undefined => {
    const entry = entries[next++] ?? store.peek(key, part);
    // Another instance may have stored the part.
    if (entry?.hasPart) subgraph.parts.add(key, query, query.part);
    return entry;
  };
  return lookups.map((lookup) => {
    if (lookup.hit) return lookup;
    const found = find(lookup.query, scopedPrefixes, (key, part) => take(lookup.query, key, part));
    if (formerEntries) {
      found.push(...find(lookup.query, formerPrefixes, () => formerEntries[nextFormer++]));
    }
    return new CacheLookup(subgraph, lookup.query, found, nowMs);
  });
}

/**
 * Tries each lookup that had no hit on the few other parts of its entry that may cover it. One that
 * still has none stays as it was, so that what it then fetches serves it without those parts.
 */
export async function lookUpInOtherParts(
  caller: SubgraphCaller,
  lookups: readonly CacheLookup[],
): Promise<readonly CacheLookup[]> {
  const { subgraph } = caller;
  const { store } = subgraph;
  const retry = async (lookup: CacheLookup): Promise<CacheLookup> => {
    const places = lookup.hit ? [] : otherPartsOf(caller, lookup.query);
    if (places.length === 0) return lookup;
    const found = await Promise.all(
      places.map(async ({ key, part, scope, isReturnedEntity }) => {
        const peeked = store.peek(key, part);
        const isWhole = !store.isShared || peeked?.hasPart;
        const entry = isWhole ? peeked : (await store.read([key], [part], subgraph.name))[0];
        return entry ? { entry, scope, isReturnedEntity } : [];
      }),
    );
    // Other scopes may hold other fields, and the order of the scopes decides between equal ones.
    const rank = ({ scope }: FoundEntry): number => subgraph.scopes.all.indexOf(scope);
    const all = [...lookup.found, ...found.flat()].sort((a, b) => rank(a) - rank(b));
    const again = new CacheLookup(subgraph, lookup.query, all, Date.now());
    return again.hit ? again : lookup;
  };
  return Promise.all(lookups.map(retry));
}

function otherPartsOf(
  caller: SubgraphCaller,
  query: EntryQuery,
): (Omit<FoundEntry, 'entry'> & { readonly key: string; readonly part: string })[] {
  const { parts } = caller.subgraph;
  const below = query.rootField?.selection;
  return caller.scopedPrefixes().flatMap(({ prefix, scope }) => {
    const key = query.key.under(prefix);
    const own = parts.partsWith(key, query).filter((part) => part !== query.part);
    const places = own.map((part) => ({ key, part, scope, isReturnedEntity: false }));
    const entityKey = query.returnedEntityKey?.under(prefix);
    if (entityKey === undefined || !below?.type) return places;
    for (const part of parts.partsWith(entityKey, {
      selection: below,
      typename: below.type.name,
    })) {
      places.push({ key: entityKey, part, scope, isReturnedEntity: true });
    }
    return places;
  });
}

function keysOfMisses(
  lookups: readonly CacheLookup[],
  scopedPrefixes: readonly ScopedPrefix[],
): [keys: string[], parts: Parts] {
  const keys: string[] = [];
  const parts: (string | undefined)[] = [];
  const add: EntryGetter = (key, part) => void (keys.push(key), parts.push(part));
  for (const { query, hit } of lookups) if (!hit) find(query, scopedPrefixes, add);
  return [keys, parts];
}

function format1Prefixes(caller: SubgraphCaller): ScopedPrefix[] {
  return caller.subgraph.scopes.all.flatMap((scope) => {
    const prefix = caller.format1PrefixOf(scope);
    return prefix === undefined ? [] : { scope, prefix };
  });
}

/** Tries one cache key for each scope, because only a response tells which scope an entry has. */
function find(
  { key, part, returnedEntityKey }: EntryQuery,
  scopedPrefixes: readonly ScopedPrefix[],
  get: EntryGetter,
): FoundEntry[] {
  const found: FoundEntry[] = [];
  for (const { prefix, scope } of scopedPrefixes) {
    const entry = get(key.under(prefix), part);
    if (entry) found.push({ entry, scope, isReturnedEntity: false });
    const entity = returnedEntityKey && get(returnedEntityKey.under(prefix), undefined);
    if (entity) found.push({ entry: entity, scope, isReturnedEntity: true });
  }
  return found;
}

/** What the store held for one entity or root field at one moment. */
export class CacheLookup {
  /** Present if fresh stored data covers every field that was asked for. */
  readonly hit: CacheHit | undefined;

  constructor(
    private readonly subgraph: SubgraphCache,
    readonly query: EntryQuery,
    readonly found: readonly FoundEntry[],
    readonly nowMs: number,
  ) {
    this.hit = found.length === 0 ? undefined : this.#freshHit();
  }

  /** Returns a hit that also uses expired data, if that is still within the given window. */
  staleHit(window: StaleWindow): CacheHit | undefined {
    const fresh = this.#sources();
    const stale = this.#sources(window).filter((s) => s.freshUntilMs <= this.nowMs);
    return stale.length === 0 ? undefined : this.#hitFrom([...fresh, ...stale]);
  }

  /** Returns a miss that fetches only the fields for which the store has no fresh data. */
  partialMiss(): CacheMiss {
    if (this.found.length === 0) return this.fullMiss();
    const { used, missing } = this.#assemble(this.#sources());
    return missing ? { lookup: this, sources: [...used], missing } : this.fullMiss();
  }

  /** Returns a miss that fetches every field, whatever the store has. */
  fullMiss(): CacheMiss {
    return { lookup: this, sources: [], missing: undefined };
  }

  hasFreshData(): boolean {
    return this.#sources().length > 0;
  }

  /** Assembling is most of the work of a hit, so the hit is kept beside its entry in memory. */
  #freshHit(): CacheHit | undefined {
    const residence = this.found[0]?.entry.residence;
    const { id } = this.query.selection;
    const kept = residence?.attached(id) as CacheHit | undefined;
    if (kept && this.#isReusable(kept)) return kept;

    const hit = this.#hitFrom(this.#sources());
    if (hit && residence && !hit.residences.includes(undefined)) {
      const storedBytes = hit.sources.reduce((sum, { variant }) => sum + variant.bytes, 0);
      residence.attach(id, hit, HIT_BYTES.fixed + storedBytes * HIT_BYTES.perStoredByte);
    }
    return hit;
  }

  #isReusable(hit: CacheHit): boolean {
    const { found } = this;
    if (hit.freshUntilMs <= this.nowMs || hit.extraInputs !== this.query.extraInputs) return false;
    if (found.length === 1) return hit.onlyScope !== undefined;
    const { residences } = hit;
    return (
      residences.length === found.length &&
      found.every(({ entry }, at) => entry.residence === residences[at])
    );
  }

  #hitFrom(available: readonly StoredSource[]): CacheHit | undefined {
    const only = available.length === 1 ? available[0] : undefined;
    const assembly = only ? undefined : this.#assemble(available);
    const data = only ? selectFrom(this.query, only.data) : assembly?.data;
    if (data === undefined) return undefined;
    const sources = assembly ? [...assembly.used] : available;
    let freshUntilMs = Infinity;
    for (const source of sources) freshUntilMs = Math.min(freshUntilMs, source.freshUntilMs);
    const { found } = this;
    return {
      data,
      sources,
      freshUntilMs,
      extraInputs: this.query.extraInputs,
      onlyScope: found.length === 1 ? found[0]?.scope : undefined,
      residences: found.map(({ entry }) => entry.residence),
    };
  }

  #assemble(sources: readonly StoredSource[]): Assembly<StoredSource> {
    return (this.subgraph.settings.fieldReuse ? assemble : assembleFromOne)(this.query, sources);
  }

  /** Returns the variants that are fresh, or expired for less than the window. */
  #sources(window?: StaleWindow): StoredSource[] {
    const { maxTtlMs = Infinity } = this.subgraph.settings;
    const sources: StoredSource[] = [];
    for (const { entry, scope, isReturnedEntity } of this.found) {
      for (const variant of entry.variants) {
        const { data: stored, terms: expiry } = storedValueOf(variant);
        const freshUntilMs = Math.min(variant.freshUntilMs, expiry.createdMs + maxTtlMs);
        const usableUntilMs = freshUntilMs + (window ? expiry[window] : 0);
        if (Math.min(usableUntilMs, variant.keepUntilMs) <= this.nowMs) continue;
        const data = isReturnedEntity ? this.#asRootField(stored, variant) : stored;
        if (data === undefined) continue;
        const { selection, representation } = this.query;
        const converted = isFormat1(variant)
          ? withShortKeys(data, selection, representation)
          : data;
        sources.push({ data: converted, variant, scope, freshUntilMs });
      }
    }
    return sources;
  }

  /** An entity stands in for a root field only if every purge of that field would reach it. */
  #asRootField(entity: Json, variant: Variant): Json | undefined {
    const { rootField: field, typename } = this.query;
    if (!field || !isJsonObject(entity)) return undefined;
    const names = variant.tags[0]?.names ?? [];
    const fieldTags = rootTags(this.subgraph, field.name, field.args);
    const isReached = fieldTags.every((tag) => names.includes(tag));
    return isReached ? { __typename: typename, [field.key]: entity } : undefined;
  }
}
