import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { Variant, Write } from '../../store/Store.js';
import type { SubgraphResponse } from '../../subgraph/Subgraph.js';
import { type FoundEntry, lookUpInMemory, lookUpInRedis } from '../entity/lookup.js';
import type { SubgraphFetch } from '../entity/SubgraphFetch.js';
import { entitiesIn, type NestedEntity } from '../entity/writeThrough.js';
import { makeWrite, storedValueOf } from '../entry/StoredValue.js';
import { type CachePolicy, cachePolicyOf } from '../policy/CachePolicy.js';
import type { Scope } from '../policy/Scope.js';
import type { CollectedField } from '../selection/FetchSelection.js';
import { entryTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import { mayDelete } from './mutationRules.js';

/**
 * Returns what `write_through` stores of a mutation's result. Call it before the purge: a mutation
 * has no lifetime of its own, so each value takes the expiry that its field last had in the store.
 */
export async function mutationWrites(
  fetch: SubgraphFetch,
  response: SubgraphResponse,
  { field, value }: { readonly field: CollectedField; readonly value: Json },
): Promise<Write[]> {
  const { subgraph, caller } = fetch;
  const { enabled, writeThrough } = subgraph.settings;
  const isClean = response.errors.length === 0 && response.status < 300 && !response.uncacheable;
  if (!enabled || !writeThrough || !isClean || caller.skipsWrites) return [];
  if (!field.selection || mayDelete(field.name)) return [];

  const policy = cachePolicyOf(response, caller, subgraph.settings, Date.now());
  if (policy.vary.includes('*')) return [];

  const entities = entitiesIn(subgraph, value, field.selection);
  const queries = entities.map(({ query }) => query);
  const lookups = await lookUpInRedis(caller, lookUpInMemory(caller, queries));
  return entities.flatMap((entity, index) =>
    writesFor(fetch, policy, entity, lookups[index]?.found ?? []),
  );
}

function writesFor(
  fetch: SubgraphFetch,
  policy: CachePolicy,
  { query, data }: NestedEntity,
  found: readonly FoundEntry[],
): Write[] {
  const { subgraph, caller } = fetch;
  const keys = subgraph.types.keyValuesOf(query.typename, data);
  const keyValues = keys.reduce((all, key) => ({ ...all, ...key }), {});
  const identity = inStoredForm(keyValues, data) as JsonObject;
  // Only leaves are written, since an object field's expiry says nothing of what is now selected
  // below it.
  const open = new Set(
    query.selection
      .fieldsOf(query.typename)
      .filter(({ selection, key }) => !selection && data[key] !== undefined && !(key in identity))
      .map(({ key }) => key),
  );

  const writes: Write[] = [];
  for (const { entry, scope } of found) {
    const prefix = caller.prefixOf(scopeFor(fetch, policy, scope));
    if (prefix === undefined) continue;
    for (const earlier of entry.variants) {
      const own = [...open].filter((key) => holds(earlier, key));
      if (own.length === 0) continue;
      for (const key of own) open.delete(key);
      const fresh: JsonObject = {
        ...identity,
        ...Object.fromEntries(own.map((k) => [k, data[k]])),
      };
      const { terms: expiry, extensionTags } = storedValueOf(earlier);
      const value = { data: fresh, terms: { ...expiry, createdMs: Date.now() }, extensionTags };
      const tags = new Set([
        ...entryTags(subgraph, query, fresh),
        ...extensionTags.map(declaredTag),
      ]);
      writes.push(makeWrite(subgraph, query, { prefix, extent: own.join() }, value, tags));
    }
  }
  return writes;
}

/** Gives each object in a key its `__typename`, without which no selection could read it from the store. */
function inStoredForm(key: Json, stored: Json | undefined): Json {
  if (isJsonList(key) && isJsonList(stored))
    return key.map((item, index) => inStoredForm(item, stored[index]));
  if (!isJsonObject(key) || !isJsonObject(stored)) return key;
  const object: Record<string, Json | undefined> = { __typename: stored.__typename };
  for (const [name, value = null] of Object.entries(key))
    object[name] = inStoredForm(value, stored[name]);
  return object;
}

/** A mutation may tell its caller more than a query would tell others, whatever its headers say. */
function scopeFor({ subgraph, caller }: SubgraphFetch, policy: CachePolicy, earlier: Scope): Scope {
  const vary = [...new Set([...earlier.vary, ...policy.vary])].sort();
  const sent = caller.keyHeaderNames({ isPrivate: false, vary: [], keysAllHeaders: true });
  const isPrivate =
    policy.isPrivate ||
    caller.hasCredentials ||
    caller.hasPrivateId ||
    (!earlier.keysAllHeaders && sent.some((name) => !vary.includes(name)));
  return subgraph.scopes.learn({
    isPrivate,
    vary,
    keysAllHeaders: isPrivate || earlier.keysAllHeaders,
  });
}

function holds(variant: Variant, key: string): boolean {
  const { data } = storedValueOf(variant);
  return isJsonObject(data) && data[key] !== undefined;
}
