import { type Fields, section } from '../schema/collections.js';
import { delay, duration } from '../schema/quantities.js';
import { flag, oneOf, readNumber, scalar, wholeNumber } from '../schema/scalars.js';
import { connectionKeys } from './connection.js';

const ratio = scalar<number, number>(
  { expected: 'a number above 0 and at most 1', type: 'number' },
  (value) => (readNumber(value) > 0 && readNumber(value) <= 1 ? readNumber(value) : undefined),
);

/** No key has a default here, because a subgraph's block is first merged with `all`. */
const keys = {
  timeout: delay.optional().describe('How long a fetch may take, with its retries. Default: 30s.'),
  retry: section({
    attempts: wholeNumber(1, 10)
      .optional()
      .describe('The most tries of a query, the first included. Default: 1.'),
    backoff: duration
      .optional()
      .describe('The wait before the second try, which doubles after each. Default: 50ms.'),
  })
    .optional()
    .describe('Sends a query again after a broken connection, 429, 502, 503 or 504.'),
  circuit_breaker: section({
    enabled: flag.optional().describe('Turns it on. Default: false.'),
    failure_ratio: ratio.optional().describe('The share of failures that opens it. Default: 0.5.'),
    min_calls: wholeNumber(1)
      .optional()
      .describe('The fewest calls in the window that can open it. Default: 20.'),
    window: delay.optional().describe('How far back calls are counted. Default: 10s.'),
    open_for: delay.optional().describe('The time until a trial call is made. Default: 5s.'),
  })
    .optional()
    .describe('Stops calling a subgraph that keeps failing.'),
  global_rate_limit: section({
    capacity: wholeNumber(1).describe('The most calls in one interval.'),
    interval: delay.describe('The length of the interval.'),
  })
    .optional()
    .describe('Limits the calls that each process makes to the subgraph.'),
  deduplicate_query: flag
    .optional()
    .describe('Lets identical queries in flight share a call, cacheable or not. Default: false.'),
  compression: oneOf('gzip', 'deflate', 'br', 'identity')
    .optional()
    .describe('How the bodies of requests are compressed. Default: identity.'),
  ...connectionKeys,
};

export const subgraphShaping = section(keys);

export type Shaping = Fields<typeof keys>;

export function mergeShaping(all: Shaping, own: Shaping = {}): Shaping {
  return {
    ...all,
    ...own,
    retry: { ...all.retry, ...own.retry },
    circuit_breaker: { ...all.circuit_breaker, ...own.circuit_breaker },
  };
}

export function toShapingSettings(given: Shaping) {
  const { retry, circuit_breaker: breaker, global_rate_limit: limit, compression } = given;
  return {
    timeoutMs: given.timeout ?? 30_000,
    retry: { attempts: retry?.attempts ?? 1, backoffMs: retry?.backoff ?? 50 },
    circuitBreaker: breaker?.enabled
      ? {
          failureRatio: breaker.failure_ratio ?? 0.5,
          minCalls: breaker.min_calls ?? 20,
          windowMs: breaker.window ?? 10_000,
          openForMs: breaker.open_for ?? 5000,
        }
      : undefined,
    rateLimit: limit && { capacity: limit.capacity, intervalMs: limit.interval },
    deduplicatesQueries: given.deduplicate_query ?? false,
    compression: compression === 'identity' ? undefined : compression,
  };
}
