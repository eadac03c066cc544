import { listOf, oneOrMore, refuse, section } from '../schema/collections.js';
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
import type {
  AuthenticationSettings,
  AuthorizationSettings,
  JwksSettings,
  JwtSettings,
  TokenSource,
} from '../settings/authentication.js';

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
  url: jwksUrl,
  issuers: oneOrMore(text).refine(hasItems, NOT_EMPTY).optional(),
  issuer: text.optional(),
  audiences: oneOrMore(text).refine(hasItems, NOT_EMPTY).optional(),
  algorithms: oneOrMore(algorithm).refine(hasItems, NOT_EMPTY).optional(),
  allow_missing_exp: flag.prefault(false),
  poll_interval: delay.prefault('60s'),
  headers: headerList.prefault([]),
}).transform(({ issuer, issuers, allow_missing_exp, poll_interval, ...rest }): JwksSettings => ({
  ...rest,
  issuers: issuer === undefined ? issuers : [issuer, ...(issuers ?? [])],
  allowsMissingExpiry: allow_missing_exp,
  pollIntervalMs: poll_interval,
}));

const prefix = textMatching(/^[\x21-\x7e]*$/, 'one word such as Bearer, or empty text');

const source = section({
  type: oneOf('header', 'cookie'),
  name: token('a header or cookie name').optional(),
  value_prefix: prefix.optional(),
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
  jwks: listOf(jwks).min(1, 'expected at least one key set'),
  header_name: headerName.prefault('authorization'),
  header_value_prefix: prefix.prefault('Bearer'),
  ignore_other_prefixes: flag.prefault(false),
  sources: listOf(source).prefault([]),
  on_error: oneOf('Error', 'Continue').prefault('Error'),
}).transform((given): JwtSettings => ({
  jwks: given.jwks,
  sources: [
    { from: 'header', name: given.header_name, prefix: given.header_value_prefix },
    ...given.sources,
  ],
  ignoresOtherPrefixes: given.ignore_other_prefixes,
  onError: given.on_error === 'Error' ? 'error' : 'continue',
}));

const webhook = section({
  url: httpUrl,
  mode: oneOf('GET', 'POST').prefault('GET'),
  timeout: delay.prefault('5s'),
}).transform(({ timeout, ...rest }) => ({ ...rest, timeoutMs: timeout }));

const unauthorizedRole = text.refine(
  (role) => role !== 'admin',
  'expected any role but admin, which would go to every caller',
);

export const authentication = section({
  router: section({ jwt: jwt.optional() }).prefault({}),
  webhook: webhook.optional(),
  admin_secret: headerSecret.optional(),
  unauthorized_role: unauthorizedRole.prefault('anonymous'),
}).transform((given): AuthenticationSettings => ({
  jwt: given.router.jwt,
  webhook: given.webhook,
  adminSecret: given.admin_secret,
  unauthorizedRole: given.unauthorized_role,
}));

export const authorization = section({
  require_authentication: flag.prefault(false),
  directives: section({
    enabled: flag
      .refine(Boolean, 'Larder always enforces @authenticated and @requiresScopes')
      .prefault(true),
    reject_unauthorized: flag.prefault(false),
  }).prefault({}),
}).transform(({ require_authentication, directives }): AuthorizationSettings => ({
  requireAuthentication: require_authentication,
  rejectsUnauthorized: directives.reject_unauthorized,
}));
