import { canonicalKey } from '../../request/exactJson.js';
import type { JsonObject } from '../../request/json.js';
import { BROAD_TAG_PREFIX } from '../../store/Store.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';

// Each kind of tag has its own prefix, so no declared tag can pose as an automatic one. These
// names are stored, and instances of different versions purge each other's entries by them.

const DECLARED = 'tag:';
const DECLARED_STEM = `${BROAD_TAG_PREFIX}stem:`;
const TYPE = `${BROAD_TAG_PREFIX}type:`;
const PARTLY_KEYED = `${BROAD_TAG_PREFIX}keyed:`;
const ENTITY = 'entity:';
const STEM_LENGTH = 4;

/** The type of every root entry, whatever the schema calls its query type. */
export const ROOT_TYPE = 'Query';

/** The entry has this tag from `@cacheTag` or from a subgraph's `extensions`. */
export const declaredTag = (tag: string): string => DECLARED + tag;
export const rootFieldTag = (field: string): string => `root:${field}`;
/** The entry's selection can return this type. */
export const typeTag = (type: string): string => TYPE + type;
/** The entry holds this object. */
export const entityTag = (type: string, key: JsonObject): string =>
  ENTITY + type + canonicalKey(key);
/** The entry holds an object of this type without its entity tag, so any of them may be inside. */
export const untrackedTag = (type: string): string => `${BROAD_TAG_PREFIX}untracked:${type}`;
/**
 * The entry knows an object of this type by only this key, so a purge by another key may mean it.
 */
export const partlyKeyedTag = (type: string, key: FieldSet): string =>
  `${PARTLY_KEYED}${type}(${key.map(({ name }) => name).join()})`;
/** The entry holds something that changes when an object of this type is created or deleted. */
export const listTag = (type: string): string => `${BROAD_TAG_PREFIX}list:${type}`;

/** The entry may have any declared tag at all. */
export const ANY_DECLARED_TAG = DECLARED_STEM;

/**
 * Returns the coarser tags that replace a declared tag in an entry with too many: one made of its
 * first letters, and one that matches any declared tag.
 */
export const stemTags = (tag: string): readonly [string, string] => [
  DECLARED_STEM +
    Array.from(tag.slice(0, STEM_LENGTH * 2))
      .slice(0, STEM_LENGTH)
      .join(''),
  ANY_DECLARED_TAG,
];

export const isStemTag = (name: string): boolean => name.startsWith(DECLARED_STEM);

export function declaredTagIn(name: string): string | undefined {
  return name.startsWith(DECLARED) ? name.slice(DECLARED.length) : undefined;
}

export function typeOfTypeTag(name: string): string | undefined {
  return name.startsWith(TYPE) ? name.slice(TYPE.length) : undefined;
}

export function typeOfEntityTag(name: string): string | undefined {
  return name.startsWith(ENTITY) ? name.slice(ENTITY.length, name.indexOf('{')) : undefined;
}

export function typeOfPartlyKeyedTag(name: string): string | undefined {
  return name.startsWith(PARTLY_KEYED)
    ? name.slice(PARTLY_KEYED.length, name.indexOf('('))
    : undefined;
}

/**
 * Prints a tag for people, as in `type:Post`, `entity:Post{"id":"1"}`, `root:posts` or
 * `tag:user-42`.
 */
export function printTag(name: string): string {
  return name.startsWith(BROAD_TAG_PREFIX) ? name.slice(BROAD_TAG_PREFIX.length) : name;
}

/**
 * Returns a response's labels for a CDN. Returns nothing if an entry had too many declared tags to
 * keep them, because the CDN could not then purge by those.
 */
export function cdnLabels(tags: ReadonlyMap<string, ReadonlySet<string>>): string[] | undefined {
  const subgraphs: string[] = [];
  const types: string[] = [];
  const declared = new Set<string>();
  for (const [subgraph, names] of tags) {
    subgraphs.push(`subgraph-${subgraph}`);
    for (const name of names) {
      if (isStemTag(name)) return undefined;
      const [type, tag] = [typeOfTypeTag(name), declaredTagIn(name)];
      if (type !== undefined) types.push(`type-${subgraph}-${type}`);
      if (tag) declared.add(tag);
    }
  }
  return [...new Set([...subgraphs.sort(), ...types.sort(), ...[...declared].sort()])];
}
