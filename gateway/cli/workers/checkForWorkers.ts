import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../../config/ConfigError.js';
import type { Settings } from '../../config/Settings.js';

const ALL_REDIS = 'response_cache.subgraph.all.redis.urls';

/**
 * Refuses settings under which each worker would keep its own state. Workers share only Redis.
 * @throws ConfigError
 */
export function checkStateIsShared(settings: Settings): void {
  const { cache, apiLimits, authentication, actions } = settings;
  const refuse = (reason: string, key = ALL_REDIS): never => {
    throw new ConfigError(`--workers needs Redis: ${reason}. Set ${key}.`);
  };

  const oneMemory = "a purge would reach only one worker's memory";
  if (cache.all.enabled && !cache.all.redis) refuse(oneMemory);
  for (const [name, { enabled, redis }] of cache.subgraphs) {
    if (enabled && !redis)
      refuse(oneMemory, `response_cache.subgraph.subgraphs.${name}.redis.urls`);
  }
  const hasJobs = [...(actions?.handlers.values() ?? [])].some((h) => h.kind === 'asynchronous');
  if (hasJobs && !actions?.jobs.redis) refuse("only one worker would know a job's result");

  if (cache.all.redis) return;
  const hasRates = apiLimits.rate.global !== undefined || apiLimits.rate.perRole.size > 0;
  if (cache.cachedDirective) refuse('a purge of @cached responses would reach only one worker');
  if (hasRates && !apiLimits.disabled) refuse('each worker would count rate limits for itself');
  if (authentication.adminSecret) refuse("an admin's limits would reach only one worker");
}

/**
 * Refuses a change of address, because the primary holds the sockets for all workers and a worker
 * cannot rebind alone.
 * @throws ConfigError
 */
export function checkAddressesStay(before: Settings, after: Settings): void {
  const addressesOf = ({
    server,
    health,
    invalidation,
    telemetry,
    subscription,
  }: Settings): unknown[] => [
    server.listen,
    server.tls !== undefined,
    health?.listen,
    invalidation.listen,
    telemetry.metrics.prometheus?.listen,
    subscription.enabled ? subscription.callback?.listen : undefined,
  ];
  if (isDeepStrictEqual(addressesOf(before), addressesOf(after))) return;
  throw new ConfigError(
    'With --workers, a change of "listen" addresses needs a restart, and so does turning TLS on or off.',
  );
}
