import { listOf, mapOf, refuse, section } from '../schema/collections.js';
import { headerName, headerValue } from '../schema/network.js';
import { regularExpression, text } from '../schema/scalars.js';
import type { HeaderRule } from '../settings/subgraphs.js';

const NAMED_OR_MATCHING = 'expected exactly one of named and matching';

const pattern = regularExpression('i');

const propagate = section({
  named: headerName.optional(),
  rename: headerName.optional(),
  default: headerValue.optional(),
  matching: pattern.optional(),
}).transform(({ named, matching, ...extras }, context): HeaderRule => {
  if (named !== undefined && !matching) return { kind: 'propagate', named, ...extras };
  if (named !== undefined || !matching) return refuse(context, [], NAMED_OR_MATCHING);
  const [extra] = Object.keys(extras);
  return extra === undefined
    ? { kind: 'propagateMatching', matching }
    : refuse(context, [extra], 'this goes with named, not with matching');
});

const insert = section({
  name: headerName,
  value: headerValue.optional(),
  from_session: text.optional(),
  from_claim: text.optional(),
  from_context: text.optional(),
}).transform(({ name, ...sources }, context): HeaderRule => {
  const { value, from_session, from_claim, from_context } = sources;
  if (Object.keys(sources).length === 1) {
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
    'expected exactly one of value, from_session, from_claim and from_context',
  );
});

const remove = section({ named: headerName.optional(), matching: pattern.optional() }).transform(
  ({ named, matching }, context): HeaderRule => {
    if (named !== undefined && !matching) return { kind: 'remove', named };
    if (named === undefined && matching) return { kind: 'removeMatching', matching };
    return refuse(context, [], NAMED_OR_MATCHING);
  },
);

const rule = section({
  propagate: propagate.optional(),
  insert: insert.optional(),
  remove: remove.optional(),
}).transform((given, context): HeaderRule => {
  const [only, ...others] = Object.values(given);
  return only && others.length === 0
    ? only
    : refuse(context, [], 'expected exactly one of propagate, insert and remove');
});

const rules = section({ request: listOf(rule).prefault([]) }).transform(({ request }) => request);

export const headers = section({ all: rules.prefault({}), subgraphs: mapOf(rules).prefault({}) });
