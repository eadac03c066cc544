import { z } from 'zod';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import type { KeyPath } from '../input/Input.js';
import type { PurgeItem } from '../PurgeItem.js';
import { PURGE_KINDS, readPurgeItem } from '../purgeItems.js';
import {
  either,
  listOf,
  mapOf,
  refuse,
  refusing,
  section,
  type SettingsOf,
} from '../schema/collections.js';
import { oneOf } from '../schema/scalars.js';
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
    properties: { kind: { enum: Object.keys(PURGE_KINDS), description: 'What the item purges.' } },
    required: ['kind'],
  }) as z.ZodType<PurgeItem, PurgeItem>;

const rule = either(
  mutationPurge.transform((purge) => ({ purge, invalidate: [] as PurgeItem[] })),
  section({
    purge: mutationPurge
      .optional()
      .describe('What to purge of the result. If absent, it is decided as without this rule.'),
    invalidate: listOf(purgeItem)
      .prefault([])
      .describe(
        'Further purge items, with the fields that the purge endpoint takes. A cache_tag, and the values in a key, may hold {$args.name}.',
      ),
  }),
);

export const onMutation = section({
  default: mutationPurge
    .prefault('entity')
    .describe(
      'What a mutation purges. entity is every object in its result, list adds the lists, counts and nulls of its type, and type is the whole type.',
    ),
  rules: mapOf(rule)
    .prefault({})
    .describe(
      'What to purge, by mutation field, where * in the name matches any text. The first matching rule that gives one of the four words decides. Without one, a mutation that creates or deletes gets list.',
    ),
}).transform((given, context) => ({
  default: given.default,
  /** These are the user's rules only, in the order written, without the built-in ones. */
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

export type MutationPurge = SettingsOf<typeof mutationPurge>;
export type MutationRule = SettingsOf<typeof onMutation>['rules'][number];
