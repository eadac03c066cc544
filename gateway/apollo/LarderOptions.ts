import type { RouterConfig } from '../config/RouterConfig.js';

export interface LarderOptions<Context> {
  /** As in router.yaml. `enabled` is false unless you set it. */
  readonly response_cache: ResponseCacheOptions;
  /**
   * The signed-in user that this request's context stands for, once your app has verified it.
   * Private responses are kept for each id, and not at all for a request without one.
   */
  readonly privateId?: (context: Context) => string | number | null | undefined;
  /** How long a query waits for a subgraph. The default is 30,000. */
  readonly subgraphTimeoutMs?: number;
  /** Chooses the attributes of metrics, as in router.yaml. Your OpenTelemetry SDK exports them. */
  readonly telemetry?: { readonly instrumentation?: { readonly instruments?: object } };
}

type CacheConfig = NonNullable<RouterConfig['response_cache']>;
type SubgraphConfig = NonNullable<NonNullable<CacheConfig['subgraph']>['all']>;
type RedisConfig = NonNullable<SubgraphConfig['redis']>;

/** `response_cache` as in router.yaml, less what only the larder gateway can do. */
export interface ResponseCacheOptions extends Omit<CacheConfig, 'cached_directive' | 'subgraph'> {
  subgraph?: { all?: SubgraphOptions; subgraphs?: Record<string, SubgraphOptions> };
}

interface SubgraphOptions extends Omit<SubgraphConfig, 'private_id' | 'redis'> {
  /** Your app knows the claims and the session, so those go through the option `privateId`. */
  private_id?: { header: string } | { cookie: string };
  redis?: RedisOptions | undefined;
}

/**
 * The values of the other keys, such as `tls` and the time-outs, are checked at start-up. They may
 * have any type here, because apps pass them straight from `process.env` or from parsed JSON.
 */
type RedisOptions = Pick<RedisConfig, RedisTextKey> & { urls: readonly string[] } & {
  [Key in Exclude<keyof RedisConfig, RedisTextKey | 'urls'>]?: unknown;
};
type RedisTextKey = 'username' | 'password' | 'namespace';
