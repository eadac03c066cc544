import type { IncomingHttpHeaders } from 'node:http';
import type { CorsPolicy } from '../../config/Settings.js';
import type { HeaderList } from '../../http/Route.js';

/** Adds nothing for an origin that no policy admits: the browser then withholds the response. */
export function addCorsHeaders(
  list: HeaderList,
  policies: readonly CorsPolicy[],
  origin: string,
): void {
  const policy = admit(list, policies, origin);
  if (policy?.exposeHeaders.length) {
    list.push('access-control-expose-headers', policy.exposeHeaders.join(', '));
  }
}

export function preflightHeaders(
  policies: readonly CorsPolicy[],
  { origin, 'access-control-request-headers': asked }: IncomingHttpHeaders,
): HeaderList {
  const list = ['vary', 'origin, access-control-request-method, access-control-request-headers'];
  const policy = origin === undefined ? undefined : admit(list, policies, origin);
  if (!policy) return list;
  list.push('access-control-allow-methods', policy.methods.join(', '));
  const allowed = policy.allowHeaders.length > 0 ? policy.allowHeaders.join(', ') : asked;
  if (allowed) list.push('access-control-allow-headers', allowed);
  if (policy.maxAgeSeconds !== undefined) {
    list.push('access-control-max-age', String(policy.maxAgeSeconds));
  }
  return list;
}

/** Returns the first policy that admits the origin. */
export function policyFor(policies: readonly CorsPolicy[], origin: string): CorsPolicy | undefined {
  return policies.find(
    ({ anyOrigin, origins, matchOrigins }) =>
      anyOrigin || origins.includes(origin) || matchOrigins.some((match) => match.test(origin)),
  );
}

function admit(
  list: HeaderList,
  policies: readonly CorsPolicy[],
  origin: string,
): CorsPolicy | undefined {
  const policy = policyFor(policies, origin);
  if (!policy) return undefined;
  list.push('access-control-allow-origin', policy.anyOrigin ? '*' : origin);
  if (policy.allowCredentials) list.push('access-control-allow-credentials', 'true');
  return policy;
}
