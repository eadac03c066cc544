import { declaredTagIn, stemTags, typeOfEntityTag, untrackedTag } from './tagNames.js';

/** Each tag costs memory, and a check on every read from Redis. */
export const MAX_TAGS = 1000;

/**
 * Replaces precise tags with coarser ones until they fit. Every purge also names the coarser forms
 * of its tags, so the entry is then purged more often than it need be, and never less.
 */
export function boundTags(tags: ReadonlySet<string>): string[] {
  let bounded = [...tags];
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
