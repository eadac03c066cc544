import { z } from 'zod';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import type { KeyPath } from '../input/Input.js';
import { PURGE_KINDS, readPurgeItem } from '../purgeItems.js';
import { either, listOf, mapOf, refuse, refusing, section } from '../schema/collections.js';
import { oneOf } from '../schema/scalars.js';
import type { CacheSettings, PurgeItem } from '../settings/cache.js';
import { parseArgumentTemplate } from '../template.js';

const mutationPurge = oneOf('none', 'entity', 'list', 'type');

const purgeItem = z
  .unknown()
  .transform((value, context): PurgeItem => {
    const item = readPurgeItem(withTypedSoft(value));
    if (!('kind' in item)) return refuse(context, item.path, item.message);
    for (const [path, format] of formatsIn(item)) {
      refusing(context, path, () => parseArgumentTemplate(format));
    }
    return item;
  })
  .meta({
    type: 'object',
    properties: { kind: { enum: Object.keys(PURGE_KINDS) } },
    required: ['kind'],
  });

const rule = either(
  mutationPurge.transform((purge) => ({ purge, invalidate: [] })),
  section({ purge: mutationPurge.optional(), invalidate: listOf(purgeItem).prefault([]) }),
);

export const onMutation = section({
  default: mutationPurge.prefault('entity'),
  rules: mapOf(rule).prefault({}),
}).transform((given, context): CacheSettings['onMutation'] => ({
  default: given.default,
  rules: [...given.rules].map(([pattern, { purge, invalidate }]) =>
    /^[\w*]+$/.test(pattern)
      ? { pattern, purge, invalidate }
      : refuse(context, ['rules', pattern], 'expected a mutation\'s name, with "*" for any text'),
  ),
}));

/** The strings of a rule's item that are templates, each with its path in the item. */
export function formatsIn(item: PurgeItem): [KeyPath, string][] {
  if (item.kind === 'cache_tag') return [[['cache_tag'], item.cache_tag]];
  return item.kind === 'entity' ? stringsIn(item.key, ['key']) : [];
}

function stringsIn(value: Json | undefined, path: KeyPath): [KeyPath, string][] {
  if (typeof value === 'string') return [[path, value]];
  if (isJsonList(value)) return value.flatMap((item, at) => stringsIn(item, [...path, at]));
  if (!isJsonObject(value)) return [];
  return Object.entries(value).flatMap(([name, item]) => stringsIn(item, [...path, name]));
}

/** The endpoint takes only JSON's booleans, while a variable or `True` arrives here as text. */
function withTypedSoft(item: unknown): unknown {
  if (!isJsonObject(item) || typeof item.soft !== 'string') return item;
  const word = item.soft.trim().toLowerCase();
  return word === 'true' || word === 'false' ? { ...item, soft: word === 'true' } : item;
}
