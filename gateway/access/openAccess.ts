import type { Settings } from '../config/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { RedisClients } from '../redis/RedisClients.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { Access } from './Access.js';
import { AdmissionControl } from './AdmissionControl.js';
import { Authenticator } from './callers/Authenticator.js';
import type { KeySets } from './callers/KeySets.js';
import { Guards } from './guards/Guards.js';
import type { AdminLimits } from './limits/AdminLimits.js';
import { EffectiveLimits } from './limits/EffectiveLimits.js';
import { LimitsRedis } from './limits/LimitsRedis.js';
import type { LocalRates } from './limits/LocalRates.js';
import { metadataRoute } from './limits/metadataRoute.js';
import { RateLimiter } from './limits/RateLimiter.js';
import { SizeLimits } from './limits/SizeLimits.js';
import { TrustedProxies } from './limits/TrustedProxies.js';

export interface AccessOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly events: Events;
  readonly log: Log;
  /** True if a hook or a coprocessor is there to decide policies. */
  readonly hasHooks: boolean;
  /** The part of the `Runtime` that holds what a reload must not reset. */
  readonly runtime: {
    readonly redisClients: RedisClients;
    readonly keySets: KeySets;
    readonly localRates: LocalRates;
    readonly adminLimits: AdminLimits;
  };
}

/** Resolves once signing keys and stored limits are loaded, or the first attempt has failed. */
export async function openAccess(options: AccessOptions): Promise<Access> {
  const { settings, supergraph, events, log, runtime, hasHooks } = options;
  const { adminSecret, unauthorizedRole } = settings.authentication;

  const guards = new Guards(supergraph, {
    ...settings.authorization,
    unauthorizedRole,
    hasHooks,
    log,
  });
  const authenticator = new Authenticator(settings, { events, log, keySets: runtime.keySets });
  await authenticator.open();

  const redis = await connectForLimits(settings, runtime.redisClients, log);
  const hasAdmin = adminSecret !== undefined;
  const override = hasAdmin ? runtime.adminLimits.acquire(settings.cache.all.redis) : undefined;
  const overridable =
    override &&
    new EffectiveLimits(settings.apiLimits, { override: override.resource, redis, log });
  await overridable?.follow();
  const limits = overridable ?? { current: settings.apiLimits };

  const rates = new RateLimiter(
    runtime.localRates,
    redis,
    new TrustedProxies(settings.trustedProxies),
  );
  const sizes = new SizeLimits(settings.limits, log);
  const admissionControl = new AdmissionControl({ guards, limits, sizes, rates, events });

  return {
    credentialHeaders: authenticator.credentialHeaders,
    routes: hasAdmin && overridable ? [metadataRoute(adminSecret, overridable, events)] : [],
    authenticate: (exchange, body, claims) => authenticator.authenticate(exchange, body, claims),
    requireSignedIn: (caller) => authenticator.requireSignedIn(caller),
    admitBatch: (exchange, caller, size) => admissionControl.admitBatch(exchange, caller, size),
    announceGuards: (operation, values) => guards.announce(operation, values),
    admit: (context, operation) => admissionControl.admit(context, operation),
    readmit: (context, operation) => admissionControl.readmit(context, operation),
    maySelect: (context, type, field) => guards.maySelect(context, type, field),
    async close() {
      overridable?.close();
      redis?.close();
      await Promise.all([override?.release(), authenticator.close()]);
    },
  };
}

/** Redis is contacted only if instances have something to share: rates, or an admin's limits. */
async function connectForLimits(
  settings: Settings,
  clients: RedisClients,
  log: Log,
): Promise<LimitsRedis | undefined> {
  const { disabled, rate } = settings.apiLimits;
  const hasRates = !disabled && (rate.global !== undefined || rate.perRole.size > 0);
  const hasAdmin = settings.authentication.adminSecret !== undefined;
  if (!settings.cache.all.redis || !(hasRates || hasAdmin)) return undefined;
  const redis = new LimitsRedis(clients.connect(settings.cache.all.redis), log);
  await redis.attempted();
  return redis;
}
