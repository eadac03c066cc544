import type { z } from 'zod';
import { either, listOf, mapOf, refuse, section } from '../schema/collections.js';
import { anyText, flag } from '../schema/scalars.js';

/** What a client sees of a subgraph's errors. `true` is all, and `false` nothing but their paths. */
export type ErrorVisibility =
  | boolean
  | {
      readonly redactsMessage: boolean;
      /** Whether `keys` are the only extensions that are kept, or those that are dropped. */
      readonly list: 'allow' | 'deny';
      readonly keys: readonly string[];
    };

const lists = {
  allow_extensions_keys: listOf(anyText).optional().describe('The only extensions that are kept.'),
  deny_extensions_keys: listOf(anyText).optional().describe('The extensions that are dropped.'),
};

function readList(
  given: { allow_extensions_keys?: string[]; deny_extensions_keys?: string[] },
  context: z.RefinementCtx,
) {
  const { allow_extensions_keys: allowed, deny_extensions_keys: denied } = given;
  if (allowed && denied)
    return refuse(context, [], 'expected allow_extensions_keys or deny_extensions_keys, not both');
  if (allowed) return { list: 'allow' as const, keys: allowed };
  return denied && { list: 'deny' as const, keys: denied };
}

const forAll = section({
  ...lists,
  redact_message: flag.describe('Whether the message is redacted.'),
}).transform((given, context) => ({
  redactsMessage: given.redact_message,
  ...(readList(given, context) ?? { list: 'deny' as const, keys: [] }),
}));

const forOne = section({
  ...lists,
  redact_message: flag.optional().describe('Whether the message is redacted. Default: as in all.'),
  exclude_global_keys: listOf(anyText)
    .prefault([])
    .describe('The keys in the list of all that do not apply to this subgraph.'),
}).transform((given, context) => ({
  redactsMessage: given.redact_message,
  own: readList(given, context),
  excluded: given.exclude_global_keys,
}));

export const includeSubgraphErrors = section({
  all: either(flag, forAll)
    .prefault(false)
    .describe('With false, only the path of an error is kept. A mapping chooses what is.'),
  subgraphs: mapOf(either(flag, forOne))
    .prefault({})
    .describe('The same choice, by subgraph name.'),
}).transform(({ all, subgraphs }, context) => {
  const merged = [...subgraphs].map(([name, given]): [string, ErrorVisibility] => {
    if (typeof given === 'boolean') return [name, given];
    if (typeof all === 'boolean') {
      const message = 'expected true or false, unless "all" is a mapping too';
      return [name, refuse(context, ['subgraphs', name], message)];
    }
    // A list of the same kind extends that of `all`, and one of the other kind replaces it.
    const { list, keys } = given.own ?? { list: all.list, keys: [] };
    const inherited = all.keys.filter((key) => list === all.list && !given.excluded.includes(key));
    const redactsMessage = given.redactsMessage ?? all.redactsMessage;
    return [name, { redactsMessage, list, keys: [...inherited, ...keys] }];
  });
  const forOthers: ErrorVisibility = all;
  return { all: forOthers, subgraphs: new Map(merged) };
});
