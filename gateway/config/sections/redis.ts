import { oneOrMore, refuse, refusing, section, type SettingsOf } from '../schema/collections.js';
import { certificates, isKeyPair } from '../schema/pem.js';
import { delay } from '../schema/quantities.js';
import { anyText, flag, wholeNumber } from '../schema/scalars.js';
import { readRedisUrls } from './readRedisUrls.js';

type Pem = Partial<Record<'ca' | 'cert' | 'key', string>>;

const clientAuthentication = section({
  certificate_chain: certificates.describe('The client certificate, as PEM text.'),
  key: anyText.describe('The private key of the client certificate, as unencrypted PEM text.'),
}).transform(({ certificate_chain: cert, key }, context) =>
  isKeyPair(cert, key)
    ? { cert, key }
    : refuse(context, ['key'], "expected the certificate's private key as unencrypted PEM text"),
);

const tls = section({
  certificate_authorities: certificates
    .optional()
    .describe('The authorities to trust in place of those that Node knows.'),
  client_authentication: clientAuthentication
    .optional()
    .describe('A client certificate, for mutual TLS.'),
}).transform(({ certificate_authorities: ca, client_authentication }): Pem => ({
  ...(ca !== undefined && { ca }),
  ...client_authentication,
}));

/**
 * This reads as null when every URL is empty, so that `${env.REDIS_URL:-}` can choose the memory
 * store.
 */
export const redis = section({
  urls: oneOrMore(anyText).describe(
    'The server, cluster or sentinels. Empty URLs are left out, and with none left there is no Redis.',
  ),
  username: anyText
    .optional()
    .describe('Replaces the user name in the URL, and needs no percent-encoding.'),
  password: anyText
    .optional()
    .describe('Replaces the password in the URL, and needs no percent-encoding.'),
  namespace: anyText
    .optional()
    .describe('Prefixes every key, to keep apart graphs that share a Redis.'),
  tls: tls.optional().describe('TLS settings. Any tls block turns TLS on.'),
  pool_size: wholeNumber(1, 1000)
    .prefault(1)
    .describe('How many connections commands are spread over.'),
  required_to_start: flag.prefault(false).describe('Fails start-up if Redis cannot be reached.'),
  keep_entries_after_failover: flag
    .prefault(false)
    .describe('Trusts a node that restarted or took over, though it may have lost a purge.'),
  metrics_interval: delay.prefault('1s').describe('How often the health of Redis is sampled.'),
  fetch_timeout: delay.prefault('150ms').describe('The time-out for each command of a read.'),
  insert_timeout: delay.prefault('500ms').describe('The time-out for each command of a fill.'),
  invalidate_timeout: delay.prefault('1s').describe('The time-out for each command of a purge.'),
  maintenance_timeout: delay
    .prefault('500ms')
    .describe('The time-out for each command of background work.'),
}).transform((given, context) => {
  const [first, ...others] = given.urls.map((url) => url.trim()).filter(Boolean);
  if (first === undefined) return null;
  return refusing(context, ['urls'], () => {
    const { isTls, ...target } = readRedisUrls([first, ...others]);
    return {
      ...target,
      username: given.username || target.username,
      password: given.password || target.password,
      /** This is present, though perhaps empty, for every `rediss` scheme. */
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

export type RedisSettings = SettingsOf<typeof redis>;
