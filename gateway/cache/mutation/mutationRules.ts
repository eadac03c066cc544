import type { PurgeItem } from '../../config/PurgeItem.js';
import type { CacheSettings, MutationPurge } from '../../config/Settings.js';
import { parseTemplate, renderTemplate } from '../../config/template.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { MutationName } from './mutationName.js';

type Rules = CacheSettings['onMutation'];

const DELETES = /delete|remove|destroy/i;

/**
 * True if the name suggests a deletion, which may return the last state of an object that is gone.
 */
export function mayDelete(field: string): boolean {
  return DELETES.test(field);
}

/** Returns the level of the first matching rule that has one, and what set it, for the debugger. */
export function purgeLevelOf(
  field: string,
  { verb }: MutationName,
  { rules, default: usual }: Rules,
): [level: MutationPurge, setBy: string] {
  const chosen = rules.find((rule) => rule.purge && matches(rule.pattern, field));
  if (chosen?.purge) return [chosen.purge, `rules.${chosen.pattern}`];
  return verb && usual !== 'type' ? ['list', 'built-in'] : [usual, 'default'];
}

/** Returns the `invalidate` items of every rule that matches, with the arguments filled in. */
export function listedItemsOf(field: string, args: JsonObject, { rules }: Rules): PurgeItem[] {
  const items = rules.flatMap((rule) => (matches(rule.pattern, field) ? rule.invalidate : []));
  return items.map((item) => {
    if (item.kind === 'entity') return { ...item, key: render(item.key, args) as JsonObject };
    if (item.kind !== 'cache_tag') return item;
    return { ...item, cache_tag: renderTemplate(parseTemplate(item.cache_tag), args) };
  });
}

function matches(pattern: string, field: string): boolean {
  return new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`).test(field);
}

function render(value: Json | undefined, args: JsonObject): Json {
  if (typeof value === 'string') return renderTemplate(parseTemplate(value), args);
  if (isJsonList(value)) return value.map((item) => render(item, args));
  if (!isJsonObject(value)) return value ?? null;
  return Object.fromEntries(Object.entries(value).map(([name, v]) => [name, render(v, args)]));
}
