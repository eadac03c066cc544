import type { ApiLimits, RedisSettings } from '../../config/Settings.js';
import { describeRedis } from '../../redis/describeRedis.js';
import { SharedResources, type Reference } from '../../util/SharedResources.js';

/** The last change that an admin made to the limits through `/v1/metadata`. */
export interface LimitsOverride {
  readonly namespace: string | undefined;
  /** When the change was made, in milliseconds. It is 0 if Redis never had it. */
  revision: number;
  /** The arguments of `set_api_limits` as JSON, or `null` after a removal. */
  text: string;
  limits: ApiLimits | undefined;
}

/** Keeps an admin's limits through reloads, for as long as some generation has an admin. */
export class AdminLimits {
  readonly #overrides = new SharedResources<string | undefined, LimitsOverride>();

  /**
   * Generations on the same Redis share one override. A move to another Redis takes a copy along,
   * so that what is stored there cannot reach the running generation if the reload then fails.
   * Another namespace is another deployment, and starts with no override.
   */
  acquire(redis: RedisSettings | undefined): Reference<LimitsOverride> {
    const namespace = redis?.namespace;
    return this.#overrides.acquire(redis && describeRedis(redis), () => ({
      namespace,
      revision: 0,
      text: 'null',
      limits: undefined,
      ...this.#overrides.all.findLast((other) => other.namespace === namespace),
    }));
  }
}
