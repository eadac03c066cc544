import type { StoreFailure } from '../../events/EventMap.js';
import { RedisTimeout } from '../../redis/withTimeout.js';

export function failureOf(error: unknown): StoreFailure {
  return error instanceof RedisTimeout ? 'TIMEOUT' : 'REDIS_ERROR';
}
