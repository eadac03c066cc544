import { isOwnResponseHeader } from '../../request/headerNames.js';
import type { PropagatedHeader } from '../../request/RequestContext.js';
import { refuse, section } from '../schema/collections.js';
import { headerName, headerValue } from '../schema/network.js';
import { oneOf, regularExpression } from '../schema/scalars.js';

export type ResponseHeaderRule =
  | {
      readonly kind: 'propagate';
      /** A lower-case name, or a pattern. */
      readonly names: string | RegExp;
      readonly algorithm: PropagatedHeader['algorithm'] | undefined;
    }
  | { readonly kind: 'insert'; readonly name: string; readonly value: string };

const settableName = headerName.transform((name, context) =>
  isOwnResponseHeader(name)
    ? refuse(context, [], `no rule can set "${name}": Larder's framing, caching or CORS decides it`)
    : name,
);

const propagate = section({
  named: settableName.optional().describe("The subgraph's header to pass on."),
  matching: regularExpression('i')
    .optional()
    .describe('Passes on the headers whose names match, in any case.'),
  algorithm: oneOf('append', 'first_write', 'last_write')
    .optional()
    .describe('For a header of several calls. Default: last_write, and append for set-cookie.'),
}).transform(({ named, matching, algorithm }, context): ResponseHeaderRule => {
  const names = named ?? matching;
  return names === undefined || (named !== undefined && matching)
    ? refuse(context, [], 'expected exactly one of named and matching')
    : { kind: 'propagate', names, algorithm };
});

const insert = section({
  name: settableName.describe('The response header to set.'),
  value: headerValue.describe('The value of that header.'),
}).transform((given): ResponseHeaderRule => ({ kind: 'insert', ...given }));

export const responseRule = section({
  propagate: propagate.optional().describe('Passes headers on to the client that made the call.'),
  insert: insert.optional().describe("Sets a header on the client's response."),
}).transform((given, context): ResponseHeaderRule => {
  const [only, ...others] = Object.values(given);
  return only && others.length === 0
    ? only
    : refuse(context, [], 'expected exactly one of propagate and insert');
});
