import { listOf, mapOf, section, type SettingsOf } from '../schema/collections.js';
import { headerList, httpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, text, wholeNumber } from '../schema/scalars.js';
import { redis } from './redis.js';

const handler = section({
  url: httpUrl.describe('Where the handler is called, by POST. Redirects are not followed.'),
  kind: oneOf('synchronous', 'asynchronous')
    .prefault('synchronous')
    .describe('An asynchronous mutation returns a job id, and calls the handler later.'),
  headers: headerList
    .prefault([])
    .describe('Headers to send to the handler. They replace those of the client.'),
  forward_client_headers: flag
    .prefault(false)
    .describe('Passes the headers of the client on. The action is then not cached.'),
  timeout: delay.prefault('30s').describe('How long one call of the handler may take.'),
  roles: listOf(text)
    .optional()
    .describe(
      'The roles that may use the action. By default all may, and a caller with the admin secret always may.',
    ),
}).transform(({ forward_client_headers, timeout, ...rest }) => ({
  ...rest,
  forwardsClientHeaders: forward_client_headers,
  timeoutMs: timeout,
}));

const jobs = section({
  result_ttl: delay
    .prefault('24h')
    .describe('How long the result of a job is kept after the job ends.'),
  retries: wholeNumber(0).prefault(5).describe('How many deliveries may follow the first.'),
  retry_delay: delay
    .prefault('1s')
    .describe(
      'The delay before the first retry. It doubles each time, less up to a quarter at random.',
    ),
  max_retry_delay: delay.prefault('5m').describe('The longest delay between retries.'),
  concurrency: wholeNumber(1)
    .prefault(32)
    .describe('How many jobs one process delivers at a time.'),
  redis: redis
    .optional()
    .describe('The Redis for jobs. The default is that of response_cache.subgraph.all.'),
}).transform((given) => ({
  resultTtlMs: given.result_ttl,
  retries: given.retries,
  retryDelayMs: given.retry_delay,
  maxRetryDelayMs: given.max_retry_delay,
  concurrency: given.concurrency,
  /** `toSettings` falls back on the cache's Redis. With neither, jobs are queued in memory. */
  redis: given.redis ?? undefined,
}));

export const actions = section({
  sdl: text.describe('The schema file of the actions, relative to router.yaml.'),
  handlers: mapOf(handler)
    .prefault({})
    .describe('The handler of each action, by the name of its Query or Mutation field.'),
  async: jobs.prefault({}).describe('How the jobs of asynchronous actions are queued and retried.'),
});

export type ActionHandler = SettingsOf<typeof handler>;
export type JobSettings = SettingsOf<typeof jobs>;
