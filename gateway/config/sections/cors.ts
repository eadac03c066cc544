import type { z } from 'zod';
import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { listOf, refuse, section, type Fields } from '../schema/collections.js';
import { headerName, token } from '../schema/network.js';
import { duration } from '../schema/quantities.js';
import { anyText, flag, regularExpression } from '../schema/scalars.js';

const DEFAULT_METHODS = ['GET', 'POST', 'OPTIONS'];

/** What `--dev` adds, after the file's own policies. */
export const SANDBOX_POLICY = toPolicy(
  { origins: ['https://studio.apollographql.com'], allow_credentials: true },
  {},
);

const origin = anyText.transform((value, context) => {
  if (value === '*')
    return refuse(context, [], 'for every origin, set cors.allow_any_origin: true');
  if (value.includes('*')) return refuse(context, [], 'a pattern belongs in match_origins');
  if (value !== 'null' && !/^[a-z][\w+.-]*:\/\/[^\s/?#@]+$/i.test(value)) {
    const expected = 'an origin such as https://example.com, with no path or trailing slash';
    return refuse(context, [], `expected ${expected}`);
  }
  // Browsers send an origin in lower case and without its scheme's default port.
  return /^https?:/i.test(value) ? (URL.parse(value)?.origin ?? value) : value;
});

const policyKeys = {
  origins: listOf(origin)
    .optional()
    .describe('Exact origins, such as https://example.com, with no trailing slash.'),
  match_origins: listOf(regularExpression())
    .optional()
    .describe('Patterns for origins. Anchor them with ^ and $.'),
  allow_credentials: flag
    .optional()
    .describe('Lets browsers send cookies and other credentials. Default: false.'),
  allow_headers: listOf(headerName)
    .optional()
    .describe('The request headers to allow. By default, those that are asked for.'),
  expose_headers: listOf(headerName)
    .optional()
    .describe('The response headers that scripts may read.'),
  methods: listOf(token('an HTTP method').transform((name) => name.toUpperCase()))
    .optional()
    .describe('The methods to allow. The default is GET, POST and OPTIONS.'),
  max_age: duration.optional().describe('How long a browser may keep the answer to a preflight.'),
};

type Given = Fields<typeof policyKeys>;

export const cors = section({
  allow_any_origin: flag
    .prefault(false)
    .describe('Allows every origin. It cannot be combined with allow_credentials.'),
  ...policyKeys,
  policies: listOf(section(policyKeys))
    .prefault([])
    .describe(
      'Settings for particular origins. A policy inherits every key but origins and match_origins from the top. Exact origins are tried in every policy before any pattern.',
    ),
}).transform(({ allow_any_origin, policies, ...top }, context): CorsPolicy[] => {
  const fallback = { ...toPolicy(top, {}), anyOrigin: allow_any_origin };
  const own = policies.map((policy) => toPolicy(policy, top));
  checkWildcards(fallback, [], context);
  own.forEach((policy, index) => checkWildcards(policy, ['policies', index], context));

  // Apollo Router looks for an exact origin in every policy before it tries any pattern.
  const all = [...own, { ...fallback, anyOrigin: false }];
  return [
    ...all.filter((each) => each.origins.length > 0).map((each) => ({ ...each, matchOrigins: [] })),
    ...all.filter((each) => each.matchOrigins.length > 0).map((each) => ({ ...each, origins: [] })),
    ...(allow_any_origin ? [{ ...fallback, origins: [], matchOrigins: [] }] : []),
  ];
});

/** A policy is complete, because the keys at the top of `cors` are already merged in. */
export type CorsPolicy = DeepReadonly<ReturnType<typeof toPolicy>>;

function toPolicy(own: Given, top: Given) {
  const maxAgeMs = own.max_age ?? top.max_age;
  return {
    anyOrigin: false,
    origins: own.origins ?? [],
    matchOrigins: own.match_origins ?? [],
    allowCredentials: own.allow_credentials ?? top.allow_credentials ?? false,
    /** An empty list allows whichever headers the preflight asks for. */
    allowHeaders: (own.allow_headers?.length ? own.allow_headers : top.allow_headers) ?? [],
    exposeHeaders: (own.expose_headers?.length ? own.expose_headers : top.expose_headers) ?? [],
    methods: own.methods ?? top.methods ?? DEFAULT_METHODS,
    maxAgeSeconds: maxAgeMs === undefined ? undefined : Math.floor(maxAgeMs / 1000),
  };
}

/** Browsers honour no wildcard on a request with credentials (Fetch, "CORS protocol and credentials"). */
function checkWildcards(
  { anyOrigin, allowCredentials, allowHeaders, exposeHeaders, methods }: CorsPolicy,
  path: (string | number)[],
  context: z.RefinementCtx,
): void {
  if (!allowCredentials) return;
  const at = [...path, 'allow_credentials'];
  if (anyOrigin) {
    refuse(context, at, 'cannot be combined with allow_any_origin. List the origins instead.');
  } else if ([...allowHeaders, ...exposeHeaders, ...methods].includes('*')) {
    refuse(context, at, 'cannot be combined with "*" among headers or methods');
  }
}
