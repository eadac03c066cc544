import { isIP } from 'node:net';
import type { z } from 'zod';
import {
  either,
  listOf,
  mapOf,
  section,
  type Fields,
  type SettingsOf,
} from '../schema/collections.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, scalar, textMatching, wholeNumber } from '../schema/scalars.js';

/** Read it as `perRole.get(role) ?? global`. With neither there is no limit. */
export interface RoleLimit<T> {
  readonly global?: T;
  readonly perRole: ReadonlyMap<string, T>;
}

function roleLimit<T, Written>(limit: z.ZodType<T, Written>) {
  return section({
    global: limit.optional().describe('The limit for every role that has none of its own.'),
    per_role: mapOf(limit).prefault({}).describe('The limit by role name.'),
  })
    .transform(({ global, per_role }): RoleLimit<T> => ({ global, perRole: per_role }))
    .prefault({});
}

/** A name without this prefix is never in a session, and would put all callers under one count. */
const sessionVariable = textMatching(
  /^x-hasura-\S+$/i,
  'a session variable such as x-hasura-user-id',
).transform((name) => name.toLowerCase());

const rateLimit = section({
  max_reqs_per_min: wholeNumber(1).describe('How many requests a sliding minute may hold.'),
  unique_params: either(oneOf('IP'), listOf(sessionVariable))
    .prefault([])
    .describe('What is counted apart: IP, or a list of session variables.'),
}).transform(({ max_reqs_per_min, unique_params }) => ({
  maxRequestsPerMinute: max_reqs_per_min,
  /** Session variables are lower-case. With none, the role is counted as a whole. */
  uniqueParams: unique_params,
}));

/** Reads the arguments of `net.BlockList.addSubnet`. A single address has the full prefix. */
const ipRange = scalar({ expected: 'an IP address or a range such as 10.0.0.0/8' }, (value) => {
  const [, address = '', digits] = /^([^/]+)(?:\/(\d+))?$/.exec(value.trim()) ?? [];
  const version = isIP(address);
  const bits = version === 4 ? 32 : 128;
  const prefix = Number(digits ?? bits);
  if (version === 0 || prefix > bits) return undefined;
  return { address, prefix, family: version === 4 ? 'ipv4' : 'ipv6' } as const;
});

const limits = {
  disabled: flag.prefault(false).describe('Suspends every API limit.'),
  depth_limit: roleLimit(wholeNumber(0)).describe(
    'How deep the fields with a selection set may nest.',
  ),
  node_limit: roleLimit(wholeNumber(0)).describe(
    'The most fields with a selection set that an operation may have.',
  ),
  batch_limit: roleLimit(wholeNumber(0)).describe('The most operations that a batch may have.'),
  time_limit: roleLimit(delay).describe('How long an operation may take.'),
  rate_limit: roleLimit(rateLimit).describe('How many requests may be made in a minute.'),
};

function toApiLimits(given: Fields<typeof limits>) {
  return {
    disabled: given.disabled,
    depth: given.depth_limit,
    nodes: given.node_limit,
    batch: given.batch_limit,
    timeMs: given.time_limit,
    rate: given.rate_limit,
  };
}

export const apiLimitsArguments = section(limits).transform(toApiLimits);

export const apiLimits = section({
  ...limits,
  trusted_proxies: listOf(ipRange)
    .prefault([])
    .describe('The addresses and ranges whose X-Forwarded-For counts.'),
}).transform((given) => ({ limits: toApiLimits(given), trustedProxies: given.trusted_proxies }));

export type ApiLimits = SettingsOf<typeof apiLimitsArguments>;
export type RateLimit = SettingsOf<typeof rateLimit>;
export type IpRange = SettingsOf<typeof ipRange>;
