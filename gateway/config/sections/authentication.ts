import { z } from 'zod';
import { listOf, oneOrMore, refuse, section, type SettingsOf } from '../schema/collections.js';
import {
  headerList,
  headerName,
  headerSecret,
  httpUrl,
  isHttpUrl,
  token,
} from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, scalar, text, textMatching } from '../schema/scalars.js';
import { subgraphAuthentication } from './awsSigning.js';

const algorithm = oneOf(
  ...['HS', 'RS', 'PS', 'ES'].flatMap((family) =>
    [256, 384, 512].map((bits) => family + String(bits)),
  ),
  'EdDSA',
);

const jwksUrl = scalar(
  { expected: 'a URL that starts with https://, http:// or file://', isSecret: true },
  (value) =>
    isHttpUrl(value.trim()) || /^file:\/\/./.test(value.trim()) ? value.trim() : undefined,
);

/** An empty list could mean "any" or "none", and a wrong guess is a hole or an outage. */
const NOT_EMPTY = 'expected at least one. Leave the key out to accept any.';
const hasItems = (items: readonly unknown[]): boolean => items.length > 0;

const jwks = section({
  url: jwksUrl.describe('Where the JWK Set is. file://./keys.json is beside router.yaml.'),
  issuers: oneOrMore(text)
    .refine(hasItems, NOT_EMPTY)
    .optional()
    .describe('The accepted values of iss. By default any is accepted.'),
  issuer: text.optional().describe('The older form of issuers, which names one.'),
  audiences: oneOrMore(text)
    .refine(hasItems, NOT_EMPTY)
    .optional()
    .describe('The accepted values of aud. By default any is accepted.'),
  algorithms: oneOrMore(algorithm)
    .refine(hasItems, NOT_EMPTY)
    .optional()
    .describe('The accepted signature algorithms. By default any is accepted.'),
  allow_missing_exp: flag.prefault(false).describe('Accepts a token that has no exp claim.'),
  poll_interval: delay.prefault('60s').describe('How often the keys are read again.'),
  headers: headerList.prefault([]).describe('Headers to send with the request for the keys.'),
}).transform(({ issuer, issuers, allow_missing_exp, poll_interval, ...rest }) => ({
  ...rest,
  issuers: issuer === undefined ? issuers : [issuer, ...(issuers ?? [])],
  allowsMissingExpiry: allow_missing_exp,
  pollIntervalMs: poll_interval,
}));

const prefix = textMatching(/^[\x21-\x7e]*$/, 'one word such as Bearer, or empty text');

export type TokenSource =
  /** `name` is lower-case. `prefix`, such as `Bearer`, has no space and may be empty. */
  | { readonly from: 'header'; readonly name: string; readonly prefix: string }
  | { readonly from: 'cookie'; readonly name: string };

const source = section({
  type: oneOf('header', 'cookie').describe('Whether the token is in a header or a cookie.'),
  name: token('a header or cookie name').optional().describe('The name of the header or cookie.'),
  value_prefix: prefix
    .optional()
    .describe('The word before the token in a header. The default is Bearer.'),
}).transform(({ type, name, value_prefix }, context): TokenSource => {
  if (type === 'header') {
    const lowerName = name?.toLowerCase() ?? 'authorization';
    return { from: 'header', name: lowerName, prefix: value_prefix ?? 'Bearer' };
  }
  if (value_prefix !== undefined)
    return refuse(context, ['value_prefix'], 'a cookie has no prefix');
  return name === undefined
    ? refuse(context, ['name'], 'missing: expected a cookie name')
    : { from: 'cookie', name };
});

const jwt = section({
  jwks: listOf(jwks)
    .check(z.minLength(1, 'expected at least one key set'))
    .describe('The key sets that tokens are verified with.'),
  header_name: headerName.prefault('authorization').describe('The header that holds the token.'),
  header_value_prefix: prefix
    .prefault('Bearer')
    .describe('The word before the token in that header.'),
  ignore_other_prefixes: flag
    .prefault(false)
    .describe('Counts a header with another prefix as no token, and not as a bad one.'),
  sources: listOf(source).prefault([]).describe('Further places to look for a token, in order.'),
  on_error: oneOf('Error', 'Continue')
    .prefault('Error')
    .describe('Continue treats a bad token as none.'),
}).transform((given) => ({
  jwks: given.jwks,
  /** A token is looked for in these places, in order. */
  sources: [
    { from: 'header' as const, name: given.header_name, prefix: given.header_value_prefix },
    ...given.sources,
  ],
  ignoresOtherPrefixes: given.ignore_other_prefixes,
  onError: given.on_error === 'Error' ? ('error' as const) : ('continue' as const),
}));

const webhook = section({
  url: httpUrl.describe('The service that is asked who the caller is.'),
  mode: oneOf('GET', 'POST')
    .prefault('GET')
    .describe('GET passes on the headers of the client. POST sends them and the request as JSON.'),
  timeout: delay.prefault('5s').describe('How long the webhook may take.'),
}).transform(({ timeout, ...rest }) => ({ ...rest, timeoutMs: timeout }));

const unauthorizedRole = text.refine(
  (role) => role !== 'admin',
  'expected any role but admin, which would go to every caller',
);

export const authentication = section({
  router: section({ jwt: jwt.optional().describe('Identifies callers by a JSON Web Token.') })
    .prefault({})
    .describe('How the gateway itself authenticates clients.'),
  subgraph: subgraphAuthentication
    .prefault({})
    .describe('How Larder identifies itself to subgraphs.'),
  webhook: webhook.optional().describe('Identifies callers by asking a service of yours.'),
  admin_secret: headerSecret
    .optional()
    .describe('The value of x-hasura-admin-secret that makes a caller the admin.'),
  unauthorized_role: unauthorizedRole
    .prefault('anonymous')
    .describe('The role of a caller with no session.'),
}).transform((given) => ({
  jwt: given.router.jwt,
  subgraph: given.subgraph,
  webhook: given.webhook,
  adminSecret: given.admin_secret,
  unauthorizedRole: given.unauthorized_role,
}));

export const authorization = section({
  require_authentication: flag
    .prefault(false)
    .describe('Refuses every caller who is not signed in.'),
  directives: section({
    enabled: flag
      .prefault(true)
      .describe('Enforces the directives. With false, they guard nothing.'),
    dry_run: flag
      .prefault(false)
      .describe('Reports the fields that would be denied, and serves them.'),
    errors: section({
      log: flag.prefault(true).describe('Logs the paths of denied fields.'),
      response: oneOf('errors', 'extensions', 'disabled')
        .prefault('errors')
        .describe('Where a response names its denied fields.'),
    })
      .prefault({})
      .describe('How denied fields are reported.'),
    reject_unauthorized: flag
      .prefault(false)
      .describe('Refuses the whole operation if one field is denied.'),
  })
    .prefault({})
    .describe('How @authenticated, @requiresScopes and @policy are enforced.'),
}).transform(({ require_authentication, directives }) => ({
  requireAuthentication: require_authentication,
  enforcesDirectives: directives.enabled,
  isDryRun: directives.dry_run,
  logsDenials: directives.errors.log,
  denialLocation: directives.errors.response,
  rejectsUnauthorized: directives.reject_unauthorized,
}));

export type AuthenticationSettings = SettingsOf<typeof authentication>;
export type AuthorizationSettings = SettingsOf<typeof authorization>;
export type JwtSettings = SettingsOf<typeof jwt>;
export type JwksSettings = SettingsOf<typeof jwks>;
export type WebhookSettings = SettingsOf<typeof webhook>;
