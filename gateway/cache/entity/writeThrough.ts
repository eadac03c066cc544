import { isDeepStrictEqual } from 'node:util';
import type { Json, JsonObject } from '../../request/json.js';
import { entityKey, EntryKey } from '../entry/keys.js';
import type { Need } from '../entry/Need.js';
import { typenameOf } from '../entry/normalise.js';
import { walkStored } from '../entry/walkStored.js';
import type { Selection } from '../selection/Selection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags, rootTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import type { FetchedEntry } from './EntryResult.js';

/** An entity inside another result, as if it had been fetched for its own entry. */
export interface MetEntity {
  readonly need: Need;
  readonly data: JsonObject;
  /** All that its data holds: a field under several aliases is stored once, with each one's. */
  readonly selections: ReadonlySet<Selection>;
}

/**
 * Each entity in stored data that holds more than its keys, once for each key and selection. One
 * that the data shows in two states, as before and after a change, is left out.
 */
export function entitiesIn(subgraph: SubgraphCache, stored: Json, top: Selection): MetEntity[] {
  const objects = new Map<JsonObject, Set<Selection>>();
  walkStored(stored, top, {
    object: (data, selection) => objects.set(data, (objects.get(data) ?? new Set()).add(selection)),
  });

  const met = new Map<string, MetEntity>();
  const leaves = new Map<string, Json>();
  const disputed = new Set<string>();
  for (const [data, selections] of objects) {
    const typename = typenameOf(data);
    for (const key of entryKeysOf(subgraph, data)) {
      for (const selection of selections) {
        for (const field of selection.fieldsOf(typename)) {
          const value = data[field.key];
          if (field.selection || value === undefined) continue;
          const name = key + field.key;
          if (!leaves.has(name)) leaves.set(name, value);
          else if (!isDeepStrictEqual(leaves.get(name), value)) disputed.add(key);
        }
        const none = { representation: undefined, rootField: undefined, lookupKey: undefined };
        const need = { selection, typename, key: new EntryKey(key), rest: '', ...none };
        met.set(selection.signature + key, { need, data, selections });
      }
    }
  }
  return [...met.values()].filter(({ need }) => !disputed.has(need.key.text));
}

/** None for an object that is no entity, or holds nothing but its keys. */
function entryKeysOf({ schema, types }: SubgraphCache, data: JsonObject): string[] {
  const typename = typenameOf(data);
  const keyFields = schema.keys.get(typename)?.flat();
  const isKey = (name: string): boolean =>
    name === '__typename' || keyFields?.some((field) => field.name === name) === true;
  if (!keyFields || Object.keys(data).every(isKey)) return [];
  return types.keyValuesOf(typename, data).map((values) => entityKey(typename, values));
}

/** Each keeps the root field's own tags: whoever purges those means this data too. */
export function entitiesMetIn(
  subgraph: SubgraphCache,
  { need, normalised, extensionTags }: FetchedEntry,
): (MetEntity & { readonly tags: ReadonlySet<string> })[] {
  const inherited = [
    ...(need.rootField ? rootTags(subgraph, need.rootField.name, need.rootField.args) : []),
    ...extensionTags.map(declaredTag),
  ];
  const tagsByObject = new Map<JsonObject, ReadonlySet<string>>();
  return entitiesIn(subgraph, normalised.data, need.selection).map((met) => {
    const own = (selection: Selection): string[] => [
      ...entryTags(subgraph, { ...met.need, selection }, met.data),
    ];
    const tags =
      tagsByObject.get(met.data) ?? new Set([...[...met.selections].flatMap(own), ...inherited]);
    tagsByObject.set(met.data, tags);
    return { ...met, tags };
  });
}
