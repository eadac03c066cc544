import type { MutationPurge, PurgeItem } from '../config/settings/cache.js';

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

/** Such as `'150ms'` or `'1h 30m'`, or a number of seconds. */
type Duration = string | number;
/** Such as `'256MB'`, or a number of bytes. */
type Size = string | number;

export interface ResponseCacheOptions {
  enabled?: boolean;
  debug?: boolean;
  include_cache_control_header_on_router_response?: boolean;
  /** With `listen`, the plugin serves the endpoint on a socket of its own. */
  invalidation?: { listen?: string; path?: string };
  memory?: { max_size?: Size };
  max_entry_size?: Size;
  subgraph?: { all?: SubgraphOptions; subgraphs?: Record<string, SubgraphOptions> };
  key_fields?: Record<string, readonly string[]>;
  on_mutation?: {
    default?: MutationPurge;
    rules?: Record<string, MutationPurge | { invalidate: readonly PurgeItem[] }>;
  };
  lookups?: Record<string, { type: string; key: Record<string, string> }>;
  cdn_invalidation?: {
    enabled?: boolean;
    header_name?: string;
    header_delimiter?: string;
    max_bytes?: Size;
  };
}

interface SubgraphOptions {
  enabled?: boolean;
  ttl?: Duration;
  max_ttl?: Duration;
  force_ttl?: Duration;
  private_id?: { header: string } | { cookie: string };
  ignore_headers?: readonly string[];
  add_keys?: boolean;
  stale_while_revalidate?: Duration;
  stale_if_error?: Duration;
  mode?: 'serve' | 'shadow';
  field_reuse?: boolean;
  write_through?: boolean;
  invalidation?: { enabled?: boolean; shared_key?: string | undefined };
  redis?: RedisOptions | undefined;
}

interface RedisOptions {
  urls: readonly string[];
  username?: string | undefined;
  password?: string | undefined;
  namespace?: string;
  /** The rest, such as `tls` and the time-outs, is checked at start-up. */
  [key: string]: unknown;
}
