import type { PurgeItem } from '../../config/PurgeItem.js';
import type { PurgeTarget } from '../../store/Store.js';
import { pickKey } from '../entry/keys.js';
import {
  declaredTag,
  entityTag,
  listTag,
  partlyKeyedTag,
  rootFieldTag,
  stemTags,
  typeTag,
  untrackedTag,
} from '../tags/tagNames.js';
import type { TypeIndex } from '../types/TypeIndex.js';

/** `list` says that a type has gained or lost an object. Only a mutation can send it. */
export type Purge =
  PurgeItem | { readonly kind: 'list'; readonly type: string; readonly soft?: never };

type EntityItem = Extract<PurgeItem, { kind: 'entity' }>;

/** Turns purge items into the tags that stores purge by, without repeats. */
export function purgeTargets(purges: readonly Purge[], types: TypeIndex): PurgeTarget[] {
  const targets: PurgeTarget[] = purges.flatMap((item) =>
    targetsOf(item, types).map((target) => (item.soft ? { ...target, soft: true } : target)),
  );
  const named = targets.map((t) => [JSON.stringify([t.subgraph, t.tag, t.soft]), t] as const);
  return [...new Map(named).values()];
}

/**
 * Returns why the item's key cannot identify an object, or nothing if it can or the type is
 * unknown.
 */
export function keyProblem({ type, key }: EntityItem, types: TypeIndex): string | undefined {
  const keys = types.namesOf(type).flatMap((name) => types.keysOf(name));
  if (!types.has(type) || keys.some((fields) => pickKey(key, fields))) return undefined;
  if (keys.length === 0) {
    return `${type} has no key. Purge its type, or name its fields in response_cache.key_fields.`;
  }
  const expected = new Set(keys.map((fields) => `(${fields.map((f) => f.name).join(', ')})`));
  const given = Object.keys(key).map((name) => JSON.stringify(name));
  return `expected a key of ${type}, ${[...expected].join(' or ')}, got (${given.join(', ')}).`;
}

function targetsOf(item: Purge, types: TypeIndex): PurgeTarget[] {
  switch (item.kind) {
    case 'list':
      return types.namesOf(item.type).map((name) => ({ tag: listTag(name) }));
    case 'all':
      return [{}];
    case 'subgraph':
      return [{ subgraph: item.subgraph }];
    case 'root_field':
      return [{ subgraph: item.subgraph, tag: rootFieldTag(item.field) }];
    case 'type':
      return types
        .namesOf(item.type)
        .map((name) => ({ subgraph: item.subgraph, tag: typeTag(name) }));
    case 'entity':
      return types.namesOf(item.type).flatMap((name) => entityTargets(item, name, types));
    case 'cache_tag': {
      const tags = [declaredTag(item.cache_tag), ...stemTags(item.cache_tag)];
      const subgraphs = item.subgraphs ?? [undefined];
      return subgraphs.flatMap((subgraph) => tags.map((tag) => ({ subgraph, tag })));
    }
  }
}

function entityTargets(
  { key, subgraph }: EntityItem,
  type: string,
  types: TypeIndex,
): PurgeTarget[] {
  // The key as given reaches the entries of an instance whose schema has other keys.
  const tags = [entityTag(type, key)];
  const inOneSubgraph: PurgeTarget[] = [];
  const hasSeveralKeys = types.keysOf(type).length > 1;
  if (!hasSeveralKeys) tags.push(untrackedTag(type));
  for (const { name, types: own } of types.holdersOf(type)) {
    if (subgraph !== undefined && subgraph !== name) continue;
    const held = own.keyValuesOf(type, key);
    const lacked = own.keysOf(type).filter((fields) => !pickKey(key, fields));
    tags.push(...held.map((values) => entityTag(type, values)));
    // A subgraph that knows the object by another key may hold it in any entry of the type.
    if (held.length === 0) inOneSubgraph.push({ subgraph: name, tag: typeTag(type) });
    else
      for (const fields of lacked)
        inOneSubgraph.push({ subgraph: name, tag: partlyKeyedTag(type, fields) });
    // The target names the subgraph. Without one, it would also match the tags that `tagSetsOf` keeps
    // only for format 1, and purge too much.
    if (hasSeveralKeys) inOneSubgraph.push({ subgraph: name, tag: untrackedTag(type) });
  }
  return [...tags.map((tag) => ({ subgraph, tag })), ...inOneSubgraph];
}
