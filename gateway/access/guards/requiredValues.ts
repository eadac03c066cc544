// The context values through which hooks and the coprocessor learn of guards and decide policies.
import type { Guard, Requirement } from './readGuards.js';

/** These are Apollo Router's keys, so that a coprocessor written for it carries over. */
const AUTHENTICATION_KEY = 'apollo::authorization::authentication_required';
const SCOPES_KEY = 'apollo::authorization::required_scopes';
const POLICIES_KEY = 'apollo::authorization::required_policies';

/** Everything that some guards name, whether or not one caller needs all of it. */
export interface Requirements {
  readonly hasAuthenticated: boolean;
  readonly scopes: readonly string[];
  readonly policies: readonly string[];
}

export function requiredBy(guards: readonly Guard[]): Requirements {
  const usesOf = (name: Requirement['directive']): Requirement[] =>
    guards.flat().filter(({ directive }) => directive === name);
  const namesIn = (uses: Requirement[]): string[] =>
    [...new Set(uses.flatMap(({ lists }) => lists.flat()))].sort();
  return {
    hasAuthenticated: usesOf('authenticated').length > 0,
    scopes: namesIn(usesOf('requiresScopes')),
    policies: namesIn(usesOf('policy')),
  };
}

/** Each value is a new object, because hooks change them in place and a batch shares the earlier ones. */
export function writeRequired(required: Requirements, values: Map<string, unknown>): void {
  if (required.hasAuthenticated) values.set(AUTHENTICATION_KEY, true);
  if (required.scopes.length > 0) values.set(SCOPES_KEY, [...required.scopes]);
  if (required.policies.length === 0) return;
  const undecided = Object.fromEntries(required.policies.map((policy) => [policy, null]));
  values.set(POLICIES_KEY, { ...undecided, ...decisionsIn(values) });
}

/** Only `true` grants a policy, so that a hook which fails to decide leaves it denied. */
export function isGranted(
  policy: string,
  values: ReadonlyMap<string, unknown> | undefined,
): boolean {
  const decisions = decisionsIn(values);
  return decisions !== undefined && Object.hasOwn(decisions, policy) && decisions[policy] === true;
}

function decisionsIn(
  values: ReadonlyMap<string, unknown> | undefined,
): Readonly<Record<string, unknown>> | undefined {
  const decisions = values?.get(POLICIES_KEY);
  const isObject = typeof decisions === 'object' && decisions !== null && !Array.isArray(decisions);
  return isObject ? (decisions as Record<string, unknown>) : undefined;
}
