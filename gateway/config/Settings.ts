// The types of the checked settings. Each comes from its declaration in `sections/`, which is the
// only place where a key of router.yaml is added.
export type { Address } from './schema/network.js';
export type { ActionHandler, JobSettings } from './sections/actions.js';
export type { ApiLimits, IpRange, RateLimit, RoleLimit } from './sections/apiLimits.js';
export type {
  AuthenticationSettings,
  AuthorizationSettings,
  JwksSettings,
  JwtSettings,
  TokenSource,
  WebhookSettings,
} from './sections/authentication.js';
export type { ConnectionSettings } from './sections/connection.js';
export type { CoprocessorSettings, StageName } from './sections/coprocessor.js';
export type { CorsPolicy } from './sections/cors.js';
export type { UploadSettings } from './sections/fileUploads.js';
export type { HeaderRule } from './sections/headers.js';
export type { CacheInstrument } from './sections/instruments.js';
export type { LimitSettings } from './sections/limits.js';
export type { LogLevel, LogType, LoggingSettings } from './sections/logging.js';
export type { MutationPurge, MutationRule } from './sections/onMutation.js';
export type { OtlpSettings } from './sections/otlp.js';
export type { PersistedQuerySettings } from './sections/persistedQueries.js';
export type { RedisSettings } from './sections/redis.js';
export type {
  CacheSettings,
  CachedDirectiveSettings,
  LiveQuerySettings,
  Lookup,
} from './sections/responseCache.js';
export type { ServerTlsSettings } from './sections/serverTls.js';
export type { ResponseHeaderRule } from './sections/responseHeaders.js';
export type { ErrorVisibility } from './sections/subgraphErrors.js';
export type { PrivateIdSource, SubgraphCacheSettings } from './sections/subgraphCache.js';
export type { SubgraphSettings } from './sections/subgraphs.js';
export type {
  CallbackSettings,
  SubscriptionSettings,
  WebSocketSettings,
} from './sections/subscription.js';
export type { SupergraphSourceSettings } from './sections/supergraphSource.js';
export type { MetricsSettings, TelemetrySettings, TracingSettings } from './sections/telemetry.js';
export type { ActionsSettings, HookModule, ServerSettings, Settings } from './toSettings.js';
