import { isDeepStrictEqual } from 'node:util';
import type { Json, JsonObject } from '../../request/json.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { entityKey, EntryKey } from '../entry/keys.js';
import { typenameOf, walkStored } from '../entry/normalise.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags, rootTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import type { FetchedEntry } from './EntryResult.js';

/** An entity inside another result, as if it had been fetched for its own entry. */
export interface NestedEntity {
  readonly query: EntryQuery;
  readonly data: JsonObject;
  /**
   * Every selection that contributed to `data`, since a field under several aliases is stored once.
   */
  readonly selections: ReadonlySet<FetchSelection>;
}

/**
 * Returns each entity in stored data that holds more than its keys, once for each key and
 * selection. An entity that the data shows in two states, as before and after a change, is left
 * out.
 */
export function entitiesIn(
  subgraph: SubgraphCache,
  stored: Json,
  top: FetchSelection,
): NestedEntity[] {
  const objects = new Map<JsonObject, Set<FetchSelection>>();
  walkStored(stored, top, {
    object: (data, selection) => objects.set(data, (objects.get(data) ?? new Set()).add(selection)),
  });

  const nested = new Map<string, NestedEntity>();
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
        const query = {
          selection,
          typename,
          representation: undefined,
          key: new EntryKey(key),
          extraInputs: '',
          part: selection.signature,
          rootField: undefined,
          returnedEntityKey: undefined,
        };
        nested.set(selection.signature + key, { query, data, selections });
      }
    }
  }
  return [...nested.values()].filter(({ query }) => !disputed.has(query.key.text));
}

/** Returns no key for an object that is not an entity, or that holds nothing but its keys. */
function entryKeysOf({ schema, types }: SubgraphCache, data: JsonObject): string[] {
  const typename = typenameOf(data);
  const keyFields = schema.keys.get(typename)?.flat();
  const isKey = (name: string): boolean =>
    name === '__typename' || keyFields?.some((field) => field.name === name) === true;
  if (!keyFields || Object.keys(data).every(isKey)) return [];
  return types.keyValuesOf(typename, data).map((values) => entityKey(typename, values));
}

/**
 * Returns the entities inside a root field. They inherit its tags, so that its purges reach them
 * too.
 */
export function entitiesToWriteThrough(
  subgraph: SubgraphCache,
  { query, normalised, extensionTags }: FetchedEntry,
): (NestedEntity & { readonly tags: ReadonlySet<string> })[] {
  const inherited = [
    ...(query.rootField ? rootTags(subgraph, query.rootField.name, query.rootField.args) : []),
    ...extensionTags.map(declaredTag),
  ];
  const tagsByObject = new Map<JsonObject, ReadonlySet<string>>();
  return entitiesIn(subgraph, normalised.data, query.selection).map((nested) => {
    const own = (selection: FetchSelection): string[] => [
      ...entryTags(subgraph, { ...nested.query, selection }, nested.data),
    ];
    const tags =
      tagsByObject.get(nested.data) ??
      new Set([...[...nested.selections].flatMap(own), ...inherited]);
    tagsByObject.set(nested.data, tags);
    return { ...nested, tags };
  });
}
