import type { PurgeItem } from '../../config/settings/cache.js';
import type { PurgeTarget } from '../../store/Store.js';
import { pickKey } from '../entry/keys.js';
import {
  declaredTag,
  entityTag,
  listTag,
  rootFieldTag,
  stemTags,
  typeTag,
  untrackedTag,
} from '../tags/tagNames.js';
import type { TypeIndex } from './TypeIndex.js';

export interface Purges {
  readonly items: readonly PurgeItem[];
  /** Types that may have a new object, which any list or null of them could now hold. */
  readonly grownTypes?: ReadonlySet<string>;
}

type EntityItem = Extract<PurgeItem, { kind: 'entity' }>;

/** Each target once. */
export function purgeTargets({ items, grownTypes }: Purges, types: TypeIndex): PurgeTarget[] {
  const targets: PurgeTarget[] = items.flatMap((item) =>
    targetsOf(item, types).map((target) => (item.soft ? { ...target, soft: true } : target)),
  );
  for (const type of grownTypes ?? []) {
    targets.push(...types.namesOf(type).map((name) => ({ tag: listTag(name) })));
  }
  const named = targets.map((t) => [JSON.stringify([t.subgraph, t.tag, t.soft]), t] as const);
  return [...new Map(named).values()];
}

/** Why the item's key cannot identify an object; nothing if it can, or if the type is unknown. */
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

function targetsOf(item: PurgeItem, types: TypeIndex): PurgeTarget[] {
  switch (item.kind) {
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
  const tags = [entityTag(type, key), untrackedTag(type)];
  const blind: PurgeTarget[] = [];
  for (const holder of types.holdersOf(type)) {
    if (subgraph !== undefined && subgraph !== holder.name) continue;
    const keys = holder.types.keyValuesOf(type, key);
    tags.push(...keys.map((own) => entityTag(type, own)));
    // A subgraph that knows the object by another key may hold it in any entry of the type.
    if (keys.length === 0) blind.push({ subgraph: holder.name, tag: typeTag(type) });
  }
  return [...tags.map((tag) => ({ subgraph, tag })), ...blind];
}
