import type { Caller } from '../../request/RequestContext.js';
import { isJsonString, parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';

export const ROLE = 'x-hasura-role';
const DEFAULT_ROLE = 'x-hasura-default-role';
const CLAIMS_NAMESPACE = 'https://hasura.io/jwt/claims';

/** The `x-hasura-*` members of an object, by lower-case name. Other values than text become JSON. */
export function sessionOf(values: JsonObject): Record<string, string> {
  const session: Record<string, string> = {};
  for (const [name, value] of Object.entries(values)) {
    const lowerCase = name.toLowerCase();
    if (!lowerCase.startsWith('x-hasura-') || value === null || value === undefined) continue;
    session[lowerCase] = isJsonString(value) ? value : stringifyExactJson(value);
  }
  return session;
}

export function callerOfClaims(claims: JsonObject, unauthorizedRole: string): Caller {
  const session = { ...sessionOf(claims), ...sessionOf(objectIn(claims[CLAIMS_NAMESPACE])) };
  // Tokens made for Hasura name a default role, not a role.
  const role = session[ROLE] ?? session[DEFAULT_ROLE];
  if (role !== undefined) session[ROLE] = role;
  return { authenticated: true, admin: false, role: role ?? unauthorizedRole, session, claims };
}

/**
 * A webhook admits anonymous visitors by giving them the unauthorized role. Such a caller does not
 * count as signed in for `@authenticated` and `require_authentication`.
 */
export function isSignedIn(caller: Caller, unauthorizedRole: string): boolean {
  return caller.admin || (caller.authenticated && caller.session[ROLE] !== unauthorizedRole);
}

/** The `scope` claim is text with spaces (RFC 8693, 4.2), though some issuers make it a list. */
export function scopesOf({ claims: { scope } }: Caller): Set<string> {
  const scopes = isJsonString(scope) ? scope.split(' ') : isJsonList(scope) ? scope : [];
  return new Set(scopes.filter(isJsonString));
}

/** Some identity providers can only issue text claims, and so put the namespace in as JSON text. */
function objectIn(claim: Json | undefined): JsonObject {
  try {
    const value = isJsonString(claim) ? parseExactJson(claim) : claim;
    return isJsonObject(value) ? value : {};
  } catch {
    return {};
  }
}
