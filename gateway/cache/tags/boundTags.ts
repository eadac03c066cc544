import type { TagSet } from '../../store/Store.js';
import {
  declaredTagIn,
  stemTags,
  typeOfEntityTag,
  typeOfPartlyKeyedTag,
  untrackedTag,
} from './tagNames.js';

/** Each tag costs memory, and a check on every read from Redis. */
export const MAX_TAGS = 1000;

/** This name takes a subgraph's place for the tags that only instances of format 1 purge by. */
const FOR_FORMAT_1 = '@format1';

/**
 * Returns the tags as a store keeps them. An instance of format 1 knows no `partlyKeyedTag`, but
 * sends `untrackedTag` to every subgraph, so that tag is added under a name which today's purges
 * ignore.
 */
export function tagSetsOf(subgraph: string, tags: ReadonlySet<string>): TagSet[] {
  const own = { subgraph, names: boundTags(tags) };
  if (!own.names.some(typeOfPartlyKeyedTag)) return [own];
  const types = new Set(own.names.flatMap((name) => typeOfPartlyKeyedTag(name) ?? []));
  return [own, { subgraph: FOR_FORMAT_1, names: [...types].map(untrackedTag) }];
}

/**
 * Replaces precise tags with coarser ones until they fit. Every purge also names the coarser forms
 * of its tags, so the entry is then purged more often than it need be, and never less.
 */
function boundTags(tags: ReadonlySet<string>): string[] {
  let bounded = [...tags];
  if (bounded.length <= MAX_TAGS) return bounded;
  for (const coarsen of [dropKeys, keepStem(0), keepStem(1)]) {
    if (bounded.length <= MAX_TAGS) break;
    bounded = [...new Set([...tags].map(dropKeys).map(coarsen))];
  }
  return bounded;
}

function dropKeys(name: string): string {
  const type = typeOfEntityTag(name);
  return type === undefined ? name : untrackedTag(type);
}

function keepStem(level: 0 | 1): (name: string) => string {
  return (name) => {
    const tag = declaredTagIn(name);
    return tag === undefined ? name : stemTags(tag)[level];
  };
}
