import { renderTemplate } from '../../config/template.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { holdsRoundedNumber } from '../../request/plainJson.js';
import { pickKey } from '../entry/keys.js';
import { lookupArguments } from '../entry/lookups.js';
import type { Need } from '../entry/Need.js';
import { typenameOf } from '../entry/normalise.js';
import { walkStored } from '../entry/walkStored.js';
import type { Selection } from '../selection/Selection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import {
  ANY_DECLARED_TAG,
  declaredTag,
  entityTag,
  listTag,
  ROOT_TYPE,
  rootFieldTag,
  typeTag,
  untrackedTag,
} from './tagNames.js';

/** Every tag by which a purge must reach this stored data, but for those from `extensions`. */
export function entryTags(subgraph: SubgraphCache, need: Need, data: Json): Set<string> {
  const { rootField, representation, selection } = need;
  const top = isJsonObject(data) ? data : undefined;
  const typename = top ? typenameOf(top) : need.typename;
  const tags = new Set(rootField && rootTags(subgraph, rootField.name, rootField.args));
  const addLists = ({ type }: Selection): void => {
    for (const name of type ? subgraph.types.listedIn(type) : []) tags.add(listTag(name));
  };

  if (!rootField) {
    const entity = { ...representation, ...top };
    tags.add(typeTag(need.typename)).add(typeTag(typename));
    addObject(tags, subgraph, typename, entity);
    // The subgraph may have answered under a more precise type, or spelt the key its own way.
    if (representation) addKeys(tags, subgraph, need.typename, representation);
    if (!top) tags.add(listTag(typename));
    for (const [field, lookup] of subgraph.lookups) {
      if (lookup.type !== typename) continue;
      const args = lookupArguments([field, lookup], entity, subgraph.types);
      for (const tag of rootTags(subgraph, field, args)) tags.add(tag);
    }
  }

  for (const name of selection.typesBelow(typename)) tags.add(typeTag(name));
  const queryType = subgraph.schema.schema.getQueryType()?.name;
  const object = (inner: JsonObject, innerSelection: Selection): void => {
    if (inner === top) return;
    // A field may return the query type, and so lead to root fields.
    if (typenameOf(inner) === queryType) {
      for (const { name, args } of innerSelection.fieldsOf(queryType)) {
        for (const tag of rootTags(subgraph, name, args)) tags.add(tag);
      }
    }
    // An object with no key, such as a connection with its count, may stand for a list.
    if (!addObject(tags, subgraph, typenameOf(inner), inner)) addLists(innerSelection);
  };
  walkStored(data, selection, { object, listOrNull: addLists }, representation);
  return tags;
}

export function rootTags(subgraph: SubgraphCache, field: string, args: JsonObject): string[] {
  const declared = renderRootFormats(subgraph, field, args);
  return [rootFieldTag(field), typeTag(ROOT_TYPE), ...declared.map(declaredTag)];
}

/** What `@cacheTag` says of the entry itself, and not of the objects inside it. */
export function ownDeclaredTags(subgraph: SubgraphCache, need: Need): string[] {
  return need.rootField
    ? renderRootFormats(subgraph, need.rootField.name, need.rootField.args)
    : renderFormats(subgraph, need.typename, need.representation ?? {});
}

function renderRootFormats(subgraph: SubgraphCache, field: string, args: JsonObject): string[] {
  const root = subgraph.schema.schema.getQueryType()?.name ?? ROOT_TYPE;
  return renderFormats(subgraph, `${root}.${field}`, args);
}

function renderFormats(subgraph: SubgraphCache, coordinate: string, values: JsonObject): string[] {
  const formats = subgraph.schema.tagFormats.get(coordinate);
  return formats?.map((format) => renderTemplate(format, values)) ?? [];
}

/** Tells whether the type has keys at all. */
function addObject(
  tags: Set<string>,
  subgraph: SubgraphCache,
  typename: string,
  object: JsonObject,
): boolean {
  const keys = subgraph.types.keysOf(typename);
  if (keys.length === 0) return false;
  const found = addKeys(tags, subgraph, typename, object);
  if (found === 0 || (found < keys.length && !keys.every((key) => pickKey(object, key)))) {
    tags.add(untrackedTag(typename));
  }
  if (found === 0 && subgraph.schema.tagFormats.has(typename)) tags.add(ANY_DECLARED_TAG);
  return true;
}

/** Gives the number of keys that the object holds. */
function addKeys(
  tags: Set<string>,
  subgraph: SubgraphCache,
  typename: string,
  object: JsonObject,
): number {
  const keys = subgraph.types.keyValuesOf(typename, object);
  for (const key of keys) tags.add(entityTag(typename, key));
  // Under `@apollo/gateway` a key arrives rounded, and a purge by its true digits must still reach it.
  if (holdsRoundedNumber(keys)) tags.add(untrackedTag(typename)).add(ANY_DECLARED_TAG);
  for (const tag of renderFormats(subgraph, typename, object)) tags.add(declaredTag(tag));
  return keys.length;
}
