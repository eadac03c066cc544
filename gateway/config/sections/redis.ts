import { X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { oneOrMore, refuse, refusing, section } from '../schema/collections.js';
import { delay } from '../schema/quantities.js';
import { anyText, flag, scalar, wholeNumber } from '../schema/scalars.js';
import type { RedisSettings } from '../settings/cache.js';
import { readRedisUrls } from './readRedisUrls.js';

const certificates = scalar(
  { expected: 'certificates as PEM text, such as ${file.ca.pem}', isSecret: true },
  (value) => (succeeds(() => new X509Certificate(value)) ? value : undefined),
);

const clientAuthentication = section({ certificate_chain: certificates, key: anyText }).transform(
  ({ certificate_chain: cert, key }, context) =>
    key !== '' && succeeds(() => createSecureContext({ cert, key }))
      ? { cert, key }
      : refuse(context, ['key'], "expected the certificate's private key as unencrypted PEM text"),
);

const tls = section({
  certificate_authorities: certificates.optional(),
  client_authentication: clientAuthentication.optional(),
}).transform(({ certificate_authorities: ca, client_authentication }) => ({
  ...(ca !== undefined && { ca }),
  ...client_authentication,
}));

/** Null when every URL is empty, so that `${env.REDIS_URL:-}` can choose the memory store. */
export const redis = section({
  urls: oneOrMore(anyText),
  username: anyText.optional(),
  password: anyText.optional(),
  namespace: anyText.optional(),
  tls: tls.optional(),
  pool_size: wholeNumber(1, 1000).prefault(1),
  required_to_start: flag.prefault(false),
  keep_entries_after_failover: flag.prefault(false),
  metrics_interval: delay.prefault('1s'),
  fetch_timeout: delay.prefault('150ms'),
  insert_timeout: delay.prefault('500ms'),
  invalidate_timeout: delay.prefault('1s'),
  maintenance_timeout: delay.prefault('500ms'),
}).transform((given, context): RedisSettings | null => {
  const [first, ...others] = given.urls.map((url) => url.trim()).filter(Boolean);
  if (first === undefined) return null;
  return refusing(context, ['urls'], () => {
    const { isTls, ...target } = readRedisUrls([first, ...others]);
    return {
      ...target,
      username: given.username || target.username,
      password: given.password || target.password,
      tls: given.tls ?? (isTls ? {} : undefined),
      namespace: given.namespace || undefined,
      poolSize: given.pool_size,
      requiredToStart: given.required_to_start,
      keepsEntriesAfterFailover: given.keep_entries_after_failover,
      metricsIntervalMs: given.metrics_interval,
      fetchTimeoutMs: given.fetch_timeout,
      insertTimeoutMs: given.insert_timeout,
      invalidateTimeoutMs: given.invalidate_timeout,
      maintenanceTimeoutMs: given.maintenance_timeout,
    };
  });
});

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}
