import { isIP } from 'node:net';
import type { z } from 'zod';
import { either, listOf, mapOf, section, type Fields } from '../schema/collections.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, scalar, textMatching, wholeNumber } from '../schema/scalars.js';
import type { ApiLimits, IpRange, RateLimit, RoleLimit } from '../settings/apiLimits.js';

function roleLimit<T>(limit: z.ZodType<T>): z.ZodType<RoleLimit<T>> {
  return section({ global: limit.optional(), per_role: mapOf(limit).prefault({}) })
    .transform(({ global, per_role }) => ({ global, perRole: per_role }))
    .prefault({});
}

/** Any other name would never be in a session, and so put all callers under one count. */
const sessionVariable = textMatching(
  /^x-hasura-\S+$/i,
  'a session variable such as x-hasura-user-id',
).transform((name) => name.toLowerCase());

const rateLimit = section({
  max_reqs_per_min: wholeNumber(1),
  unique_params: either(oneOf('IP'), listOf(sessionVariable)).prefault([]),
}).transform(({ max_reqs_per_min, unique_params }): RateLimit => ({
  maxRequestsPerMinute: max_reqs_per_min,
  uniqueParams: unique_params,
}));

const ipRange = scalar(
  { expected: 'an IP address or a range such as 10.0.0.0/8' },
  (value): IpRange | undefined => {
    const [, address = '', digits] = /^([^/]+)(?:\/(\d+))?$/.exec(value.trim()) ?? [];
    const version = isIP(address);
    const bits = version === 4 ? 32 : 128;
    const prefix = Number(digits ?? bits);
    if (version === 0 || prefix > bits) return undefined;
    return { address, prefix, family: version === 4 ? 'ipv4' : 'ipv6' };
  },
);

const limits = {
  disabled: flag.prefault(false),
  depth_limit: roleLimit(wholeNumber(0)),
  node_limit: roleLimit(wholeNumber(0)),
  batch_limit: roleLimit(wholeNumber(0)),
  time_limit: roleLimit(delay),
  rate_limit: roleLimit(rateLimit),
};

function toApiLimits(given: Fields<typeof limits>): ApiLimits {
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
  trusted_proxies: listOf(ipRange).prefault([]),
}).transform((given) => ({ limits: toApiLimits(given), trustedProxies: given.trusted_proxies }));
