import type { Settings } from '../config/settings/Settings.js';
import type { Events } from '../events/Events.js';
import type { Log } from '../events/Log.js';
import type { Supergraph } from '../supergraph/Supergraph.js';
import type { Access } from './Access.js';
import { Admitter } from './Admitter.js';
import { Authenticator } from './callers/Authenticator.js';
import { Guards } from './guards/Guards.js';
import { LimitsInForce, type Override } from './limits/LimitsInForce.js';
import { LocalRates } from './limits/LocalRates.js';
import { metadataRoute } from './limits/metadataRoute.js';
import { Rates } from './limits/Rates.js';
import { SharedRedis } from './limits/SharedRedis.js';
import { SizeLimits } from './limits/SizeLimits.js';
import { TrustedProxies } from './limits/TrustedProxies.js';

export interface AccessOptions {
  readonly settings: Settings;
  readonly supergraph: Supergraph;
  readonly events: Events;
  readonly log: Log;
  /** The one that a reload replaces. It stays open until its owner closes it. */
  readonly previous?: Access | undefined;
}

/** What a reload must not reset: signing keys, rate counts and an admin's limits. */
interface Legacy {
  readonly authenticator: Authenticator;
  readonly localRates: LocalRates;
  readonly override: Override | undefined;
  readonly namespace: string | undefined;
}

const legacies = new WeakMap<Access, Legacy>();

/** Resolves once signing keys and stored limits are loaded, or the first attempt has failed. */
export async function openAccess(options: AccessOptions): Promise<Access> {
  const { settings, supergraph, events, log, previous } = options;
  const { adminSecret, unauthorizedRole } = settings.authentication;
  const legacy = previous && legacies.get(previous);
  const namespace = settings.cache.all.redis?.namespace;

  const guards = new Guards(supergraph, {
    unauthorizedRole,
    rejectsUnauthorized: settings.authorization.rejectsUnauthorized,
  });
  const authenticator = new Authenticator(settings, { events, log });
  await authenticator.open(legacy?.authenticator);

  const redis = await joinRedis(settings, log);
  const hasAdmin = adminSecret !== undefined;
  // Another namespace is another deployment, whose limits these must not replace.
  const inherited = hasAdmin && legacy?.namespace === namespace ? legacy?.override : undefined;
  const override = inherited ?? { revision: 0, text: 'null', limits: undefined };
  const limits = new LimitsInForce(settings.apiLimits, { override, redis, log });
  if (hasAdmin) await limits.follow();

  const localRates = legacy?.localRates ?? new LocalRates();
  const rates = new Rates(localRates, redis, new TrustedProxies(settings.trustedProxies));
  const sizes = new SizeLimits(settings.limits, log);
  const admitter = new Admitter({ guards, limits, sizes, rates, events });

  const access: Access = {
    credentialHeaders: authenticator.credentialHeaders,
    routes: hasAdmin ? [metadataRoute(adminSecret, limits)] : [],
    authenticate: (exchange, body, claims) => authenticator.authenticate(exchange, body, claims),
    admitBatch: (exchange, caller, size) => admitter.admitBatch(exchange, caller, size),
    admit: (context, operation) => admitter.admit(context, operation),
    maySelect: (caller, type, field) => guards.maySelect(caller, type, field),
    close() {
      authenticator.close();
      limits.close();
      redis?.close();
      return Promise.resolve();
    },
  };
  legacies.set(access, { authenticator, localRates, override, namespace });
  return access;
}

/** Only where there is something to share: rates, or the limits that an admin may set. */
async function joinRedis(settings: Settings, log: Log): Promise<SharedRedis | undefined> {
  const { disabled, rate } = settings.apiLimits;
  const hasRates = !disabled && (rate.global !== undefined || rate.perRole.size > 0);
  const hasAdmin = settings.authentication.adminSecret !== undefined;
  if (!settings.cache.all.redis || !(hasRates || hasAdmin)) return undefined;
  const redis = new SharedRedis(settings.cache.all.redis, log);
  await redis.joined();
  return redis;
}
