import type { Json, JsonObject } from '../../request/json.js';
import { entityKey } from '../entry/keys.js';
import type { Need } from '../entry/Need.js';
import { typenameOf } from '../entry/normalise.js';
import { walkStored } from '../entry/walkStored.js';
import type { Selection } from '../selection/Selection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { entryTags, rootTags } from '../tags/entryTags.js';
import { declaredTag } from '../tags/tagNames.js';
import type { Fetched } from './Reply.js';

/** An entity inside another result, as if it had been fetched for its own entry. */
export interface MetEntity {
  readonly need: Need;
  readonly data: JsonObject;
}

/** Each entity in stored data that holds more than its keys, once for each key and selection. */
export function entitiesIn(subgraph: SubgraphCache, stored: Json, top: Selection): MetEntity[] {
  const met = new Map<string, MetEntity>();
  const object = (data: JsonObject, selection: Selection): void => {
    const typename = typenameOf(data);
    const keyFields = subgraph.schema.keys.get(typename)?.flat();
    const isKey = (name: string): boolean =>
      name === '__typename' || keyFields?.some((field) => field.name === name) === true;
    if (!keyFields || Object.keys(data).every(isKey)) return;
    for (const values of subgraph.types.keyValuesOf(typename, data)) {
      const key = entityKey(typename, values);
      const none = { representation: undefined, rootField: undefined, lookupKey: undefined };
      met.set(selection.signature + key, {
        need: { selection, typename, key, rest: '', ...none },
        data,
      });
    }
  };
  walkStored(stored, top, { object });
  return [...met.values()];
}

/** Each keeps the root field's own tags: whoever purges those means this data too. */
export function entitiesMetIn(
  subgraph: SubgraphCache,
  { need, normalised, extensionTags }: Fetched,
): (MetEntity & { readonly tags: ReadonlySet<string> })[] {
  const inherited = [
    ...(need.rootField ? rootTags(subgraph, need.rootField.name, need.rootField.args) : []),
    ...extensionTags.map(declaredTag),
  ];
  return entitiesIn(subgraph, normalised.data, need.selection).map((met) => ({
    ...met,
    tags: new Set([...entryTags(subgraph, met.need, met.data), ...inherited]),
  }));
}
