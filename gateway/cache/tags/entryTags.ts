import { type Placeholder, placeholdersOf, renderTemplate } from '../../config/template.js';
import { isJsonString } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { holdsRoundedNumber } from '../../request/plainJson.js';
import type { EntryQuery } from '../entry/EntryQuery.js';
import { pickKey } from '../entry/keys.js';
import { typenameOf, walkStored } from '../entry/normalise.js';
import { lookupArguments } from '../entry/rootLookups.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { keyValuesIn } from '../types/ObjectTypes.js';
import {
  ANY_DECLARED_TAG,
  declaredTag,
  entityTag,
  listTag,
  partlyKeyedTag,
  ROOT_TYPE,
  rootFieldTag,
  typeTag,
  untrackedTag,
} from './tagNames.js';

/**
 * Returns every tag by which a purge must reach this stored data, other than those from
 * `extensions`.
 */
export function entryTags(subgraph: SubgraphCache, query: EntryQuery, data: Json): Set<string> {
  const { rootField, representation, selection } = query;
  const top = isJsonObject(data) ? data : undefined;
  const typename = top ? typenameOf(top) : query.typename;
  const tags = new Set(rootField && rootTags(subgraph, rootField.name, rootField.args));
  const { lists } = subgraph;
  const addAll = (more: readonly string[] | undefined): void => {
    if (more) for (const tag of more) tags.add(tag);
  };

  if (!rootField) {
    const entity = Object.assign({}, representation, top);
    tags.add(typeTag(query.typename)).add(typeTag(typename));
    // The subgraph may have answered under a more precise type, or under a key of its own.
    if (representation && (typename !== query.typename || contradicts(entity, representation))) {
      addKeys(tags, subgraph, query.typename, representation);
    }
    const holdsKey = subgraph.types.keyValuesOf(typename, entity).length > 0;
    addObject(tags, subgraph, typename, holdsKey ? entity : (representation ?? entity));
    if (!top) tags.add(listTag(typename));
    for (const [field, lookup] of subgraph.rootLookups) {
      if (lookup.type !== typename) continue;
      const args = lookupArguments([field, lookup], entity, subgraph.types);
      for (const tag of rootTags(subgraph, field, args)) tags.add(tag);
    }
  }

  for (const name of selection.typesBelow(typename)) tags.add(typeTag(name));
  const queryType = subgraph.schema.schema.getQueryType()?.name;
  const object = (inner: JsonObject, innerSelection: FetchSelection): void => {
    const type = typenameOf(inner);
    const counts = lists.ofCounts(type);
    if (counts.size > 0)
      for (const { name } of innerSelection.fieldsOf(type)) addAll(counts.get(name));
    if (type !== queryType) {
      if (inner !== top) addObject(tags, subgraph, type, inner);
      addAll(lists.ofWrapper(type));
      return;
    }
    for (const { name, key, args, selection: below } of innerSelection.fieldsOf(type)) {
      // A field may return the query type, and so lead to more root fields.
      if (inner !== top) addAll(rootTags(subgraph, name, args));
      const value = inner[key];
      if (
        !below?.type ||
        !isJsonObject(value) ||
        lists.isChosenByKey(args, typenameOf(value), value)
      )
        continue;
      addAll(lists.ofList(below.type));
    }
  };
  const listOrNull = ({ type }: FetchSelection): void => addAll(type && lists.ofList(type));
  walkStored(data, selection, { object, listOrNull }, representation);
  return tags;
}

function contradicts(entity: JsonObject, representation: JsonObject): boolean {
  for (const name in representation) if (entity[name] !== representation[name]) return true;
  return false;
}

export function rootTags(subgraph: SubgraphCache, field: string, args: JsonObject): string[] {
  const declared = renderRootFormats(subgraph, field, args);
  return [rootFieldTag(field), typeTag(ROOT_TYPE), ...declared.map(declaredTag)];
}

/**
 * Returns the tags that `@cacheTag` gives the entry itself, without those of the objects inside it.
 */
export function ownDeclaredTags(subgraph: SubgraphCache, query: EntryQuery): string[] {
  return query.rootField
    ? renderRootFormats(subgraph, query.rootField.name, query.rootField.args)
    : renderFormats(subgraph, query.typename, query.representation ?? {});
}

function renderRootFormats(subgraph: SubgraphCache, field: string, args: JsonObject): string[] {
  const root = subgraph.schema.schema.getQueryType()?.name ?? ROOT_TYPE;
  return renderFormats(subgraph, `${root}.${field}`, args);
}

function renderFormats(subgraph: SubgraphCache, coordinate: string, values: JsonObject): string[] {
  const formats = subgraph.schema.tagFormats.get(coordinate);
  return formats?.map((format) => renderTemplate(format, values)) ?? [];
}

function addObject(
  tags: Set<string>,
  subgraph: SubgraphCache,
  typename: string,
  object: JsonObject,
): void {
  const keys = subgraph.types.keysOf(typename);
  if (keys.length === 0) return;
  const found = addKeys(tags, subgraph, typename, object);
  if (found === keys.length) return;
  const [held] = keys.filter((key) => keyValuesIn(object, [key]).length > 0);
  if (held && !keys.every((key) => pickKey(object, key))) tags.add(partlyKeyedTag(typename, held));
  if (held) return;
  tags.add(untrackedTag(typename));
  const placeholders = subgraph.schema.tagFormats.get(typename)?.flatMap(placeholdersOf) ?? [];
  const isShown = ({ path: [name = '', ...below] }: Placeholder): boolean =>
    below.length === 0 && (object[name] ?? null) !== null;
  if (!placeholders.every(isShown)) tags.add(ANY_DECLARED_TAG);
}

/** Adds the tags that name one object, and returns how many of its type's keys it holds. */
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

const NONE: readonly string[] = [];

/**
 * Returns the tags that a response's `extensions` give to the entry at each position. Returns
 * nothing if they are malformed, because an entry stored without them would outlive their purge.
 * @param entityCount Absent for root fields.
 */
export function extensionTagsOf(
  extensions: JsonObject | undefined,
  entityCount: number | undefined,
): ((index: number) => readonly string[]) | undefined {
  const common = readTags(extensions?.apolloCacheTags);
  const lists = extensions?.apolloEntityCacheTags ?? [];
  if (!common || !isJsonList(lists)) return undefined;
  const byPosition = lists.map(readTags);
  if (!byPosition.every((tags) => tags !== undefined)) return undefined;
  if (byPosition.length === entityCount)
    return (index) => [...common, ...(byPosition[index] ?? NONE)];
  // With root fields, or too few or too many lists, any of them may be any entry's.
  const all = [...new Set([...common, ...byPosition.flat()])];
  return () => all;
}

function readTags(value: Json | undefined): readonly string[] | undefined {
  if (value === undefined || value === null) return NONE;
  return isJsonList(value) && value.every(isJsonString) ? value : undefined;
}
