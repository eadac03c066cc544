import type { z } from 'zod';
import type { JsonPath } from '../../request/jsonPath.js';
import { either, listOf, mapOf, refuse, section } from '../schema/collections.js';
import { jsonPath } from '../schema/jsonPath.js';
import { headerName, headerValue } from '../schema/network.js';
import { regularExpression, text } from '../schema/scalars.js';
import { responseRule } from './responseHeaders.js';

/** Header and session names are lower-case. Patterns ignore case and are not anchored. */
export type HeaderRule =
  | {
      readonly kind: 'propagate';
      readonly named: string;
      readonly rename?: string;
      readonly default?: string;
    }
  | { readonly kind: 'propagateMatching'; readonly matching: RegExp }
  | { readonly kind: 'insert'; readonly name: string; readonly value: string }
  | {
      readonly kind: 'insertPath';
      readonly name: string;
      readonly path: JsonPath;
      readonly default?: string | undefined;
    }
  | { readonly kind: 'insertFromSession'; readonly name: string; readonly variable: string }
  | { readonly kind: 'insertFromClaim'; readonly name: string; readonly claim: string }
  | { readonly kind: 'insertFromContext'; readonly name: string; readonly key: string }
  | { readonly kind: 'remove'; readonly named: string }
  | { readonly kind: 'removeMatching'; readonly matching: RegExp };

const NAMED_OR_MATCHING = 'expected exactly one of named and matching';

const pattern = regularExpression('i');

const propagate = section({
  named: headerName.optional().describe('The client header to pass on.'),
  rename: headerName.optional().describe('The name to send it under.'),
  default: headerValue.optional().describe('The value to send when the client sent none.'),
  matching: pattern
    .optional()
    .describe('Passes on the client headers whose names match, in any case.'),
}).transform(({ named, matching, ...extras }, context): HeaderRule => {
  if (named !== undefined && !matching) return { kind: 'propagate', named, ...extras };
  if (named !== undefined || !matching) return refuse(context, [], NAMED_OR_MATCHING);
  const [extra] = Object.keys(extras);
  return extra === undefined
    ? { kind: 'propagateMatching', matching }
    : refuse(context, [extra], 'this goes with named, not with matching');
});

const insert = section({
  name: headerName.describe('The header to set.'),
  value: headerValue.optional().describe('A constant value.'),
  from_session: text.optional().describe('The session variable that gives the value.'),
  from_claim: text.optional().describe('The JWT claim that gives the value.'),
  from_context: text.optional().describe('The key of context.values that gives the value.'),
  path: jsonPath
    .optional()
    .describe("The place in the client's request body that gives the value."),
  default: headerValue.optional().describe('The value to send when there is nothing at path.'),
}).transform(({ name, default: fallback, ...sources }, context): HeaderRule => {
  const { value, path, from_session, from_claim, from_context } = sources;
  if (fallback !== undefined && !path) return refuse(context, ['default'], 'this goes with path');
  if (Object.keys(sources).length === 1) {
    if (path) return { kind: 'insertPath', name, path, default: fallback };
    if (value !== undefined) return { kind: 'insert', name, value };
    if (from_claim !== undefined) return { kind: 'insertFromClaim', name, claim: from_claim };
    if (from_context !== undefined) return { kind: 'insertFromContext', name, key: from_context };
    if (from_session !== undefined) {
      return { kind: 'insertFromSession', name, variable: from_session.toLowerCase() };
    }
  }
  return refuse(
    context,
    [],
    'expected exactly one of value, path, from_session, from_claim and from_context',
  );
});

const remove = section({
  named: headerName.optional().describe('The header to drop.'),
  matching: pattern.optional().describe('Drops the headers whose names match, in any case.'),
}).transform(({ named, matching }, context): HeaderRule => {
  if (named !== undefined && !matching) return { kind: 'remove', named };
  if (named === undefined && matching) return { kind: 'removeMatching', matching };
  return refuse(context, [], NAMED_OR_MATCHING);
});

const rule = section({
  propagate: propagate
    .optional()
    .describe(
      'Passes client headers on to the subgraph. It takes either matching, or named with an optional rename and default.',
    ),
  insert: insert
    .optional()
    .describe('Sets a header, from one of value, path, from_claim, from_session and from_context.'),
  remove: remove.optional().describe('Drops headers that earlier rules set.'),
}).transform((given, context): HeaderRule => {
  const [only, ...others] = Object.values(given);
  return only && others.length === 0
    ? only
    : refuse(context, [], 'expected exactly one of propagate, insert and remove');
});

/** Apollo Router 2.16 moved the list of rules under `operations`. Both shapes are read. */
function operations<Rule, Written>(item: z.ZodType<Rule, Written>) {
  return either(
    listOf(item),
    section({
      operations: listOf(item).prefault([]).describe('The rules, applied in order.'),
    }).transform((given) => given.operations),
  );
}

const rules = section({
  request: operations(rule)
    .prefault([])
    .describe(
      'The rules for requests to the subgraph, applied in order. The list may also stand under request.operations.',
    ),
  response: operations(responseRule)
    .prefault([])
    .describe(
      "The rules for the client's response. The list may also stand under response.operations.",
    ),
});

export const headers = section({
  all: rules.prefault({}).describe('The rules for every subgraph. They apply first.'),
  subgraphs: mapOf(rules).prefault({}).describe('Further rules, by subgraph name.'),
});
