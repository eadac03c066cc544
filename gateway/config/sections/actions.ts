import { listOf, mapOf, section } from '../schema/collections.js';
import { headerList, httpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, text, wholeNumber } from '../schema/scalars.js';
import type { ActionHandler, JobSettings } from '../settings/actions.js';
import { redis } from './redis.js';

const handler = section({
  url: httpUrl,
  kind: oneOf('synchronous', 'asynchronous').prefault('synchronous'),
  headers: headerList.prefault([]),
  forward_client_headers: flag.prefault(false),
  timeout: delay.prefault('30s'),
  roles: listOf(text).optional(),
}).transform(({ forward_client_headers, timeout, ...rest }): ActionHandler => ({
  ...rest,
  forwardsClientHeaders: forward_client_headers,
  timeoutMs: timeout,
}));

const jobs = section({
  result_ttl: delay.prefault('24h'),
  retries: wholeNumber(0).prefault(5),
  retry_delay: delay.prefault('1s'),
  max_retry_delay: delay.prefault('5m'),
  concurrency: wholeNumber(1).prefault(32),
  redis: redis.optional(),
}).transform((given): JobSettings => ({
  resultTtlMs: given.result_ttl,
  retries: given.retries,
  retryDelayMs: given.retry_delay,
  maxRetryDelayMs: given.max_retry_delay,
  concurrency: given.concurrency,
  redis: given.redis ?? undefined,
}));

export const actions = section({
  sdl: text,
  handlers: mapOf(handler).prefault({}),
  async: jobs.prefault({}),
});
