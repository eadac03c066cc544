import type { ActionsSettings } from './actions.js';
import type { ApiLimits, IpRange } from './apiLimits.js';
import type { AuthenticationSettings, AuthorizationSettings } from './authentication.js';
import type { CacheSettings } from './cache.js';
import type { LimitSettings } from './limits.js';
import type { LoggingSettings } from './logging.js';
import type { Address, CorsPolicy, ServerSettings } from './server.js';
import type { PerSubgraph, SubgraphSettings } from './subgraphs.js';
import type { TelemetrySettings } from './telemetry.js';

export interface HookModule {
  /** As it was written. */
  readonly module: string;
  readonly path: string;
  /** It changes with the file's text. */
  readonly digest: string;
  readonly options: unknown;
}

/** router.yaml, checked, with every default, flag and `--dev` applied. */
export interface Settings {
  readonly dev: boolean;
  readonly server: ServerSettings;
  /** Absent when turned off. */
  readonly health?: { readonly listen: Address; readonly path: string };
  /** Without `listen` it is served beside GraphQL. The keys are in `cache`. */
  readonly invalidation: { readonly listen?: Address; readonly path: string };
  /** The first policy that admits an origin decides. Empty when no origin is allowed. */
  readonly cors: readonly CorsPolicy[];
  readonly csrf: { readonly enabled: boolean; readonly requiredHeaders: readonly string[] };
  readonly apq: { readonly enabled: boolean; readonly maxEntries: number };
  readonly batching: { readonly enabled: boolean; readonly maxSize?: number };
  readonly limits: LimitSettings;
  readonly subgraphs: PerSubgraph<SubgraphSettings>;
  readonly cache: CacheSettings;
  readonly authentication: AuthenticationSettings;
  readonly authorization: AuthorizationSettings;
  readonly apiLimits: ApiLimits;
  /** `api_limits.trusted_proxies`, which only the file can change. */
  readonly trustedProxies: readonly IpRange[];
  readonly telemetry: TelemetrySettings;
  readonly logging: LoggingSettings;
  /** `requiresKey` is false only under `--dev`. The key is `cache.all.sharedKey`. */
  readonly console: { readonly enabled: boolean; readonly requiresKey: boolean };
  /** Absent unless configured. */
  readonly actions?: ActionsSettings;
  readonly hooks: readonly HookModule[];
  /** The path of every key that is a subgraph's name, to check against the supergraph. */
  readonly subgraphKeyPaths: readonly (readonly string[])[];
  /** Where a key was written, such as `router.yaml:12`, for a fault found after loading. */
  readonly locate: (keyPath: readonly (string | number)[]) => string;
}
