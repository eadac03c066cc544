import { createSecureContext } from 'node:tls';
import type { z } from 'zod';
import { MAX_TIMER_MS } from '../../util/timers.js';
import { type Fields, mapOf, refuse, section, type SettingsOf } from '../schema/collections.js';
import { readCertificates, readKey } from '../schema/pem.js';
import { delay, duration } from '../schema/quantities.js';
import { oneOf, text } from '../schema/scalars.js';

/** The keys that say how connections to a service are made. Their defaults come after merging. */
export const connectionKeys = {
  experimental_http2: oneOf('enable', 'disable', 'http2only')
    .optional()
    .describe('enable offers HTTP/2 over TLS. http2only uses it without TLS too. Default: enable.'),
  experimental_http2_keep_alive_interval: delay
    .optional()
    .describe('How often an HTTP/2 connection is pinged. By default it is not.'),
  experimental_http2_keep_alive_timeout: delay
    .optional()
    .describe('How long a ping may go unanswered before its connection is closed. Default: 20s.'),
  pool_idle_timeout: duration
    .optional()
    .describe(
      'How long an unused connection is kept open, unless the Keep-Alive header of the server says less. Default: 15s.',
    ),
  dns_resolution_strategy: oneOf(
    'ipv4_only',
    'ipv6_only',
    'ipv4_and_ipv6',
    'ipv6_then_ipv4',
    'ipv4_then_ipv6',
  )
    .optional()
    .describe(
      "Which addresses of a host are tried. ipv4_and_ipv6 tries all, in the system's order. Default: ipv4_and_ipv6.",
    ),
};

export function toConnectionSettings(given: Fields<typeof connectionKeys>, tls?: ClientTls) {
  return {
    http2: given.experimental_http2 ?? 'enable',
    pingIntervalMs: given.experimental_http2_keep_alive_interval,
    pingTimeoutMs: given.experimental_http2_keep_alive_timeout ?? 20_000,
    idleTimeoutMs: Math.min(Math.max(given.pool_idle_timeout ?? 15_000, 1), MAX_TIMER_MS),
    dnsStrategy: given.dns_resolution_strategy ?? 'ipv4_and_ipv6',
    tls,
  };
}

export type ConnectionSettings = Readonly<ReturnType<typeof toConnectionSettings>>;

export const coprocessorClient = section(connectionKeys).transform((given) =>
  toConnectionSettings(given),
);

const FROM_FILE = 'To read a file, write ${file.PATH}';

/** Node skips an authority that it cannot read, and the mistake would show only at the first call. */
function checkCertificates(pem: string, context: z.RefinementCtx): string {
  if (readCertificates(pem)?.length) return pem;
  const message = `expected certificates as PEM text, each of them whole. ${FROM_FILE}`;
  return refuse(context, [], message);
}

const clientAuthentication = section({
  certificate_chain: text
    .transform(checkCertificates)
    .describe("Larder's certificate, then those of its issuers, as PEM text."),
  key: text.describe('The private key of that certificate, as PEM text.'),
}).transform(({ certificate_chain: cert, key }, context) => {
  const privateKey = readKey(key);
  if (!privateKey) {
    const message = `expected a private key as PEM text, with no passphrase. ${FROM_FILE}`;
    return refuse(context, ['key'], message);
  }
  if (!readCertificates(cert)?.[0]?.checkPrivateKey(privateKey))
    return refuse(context, ['key'], 'this is not the key of the first certificate in the chain');
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    return refuse(context, [], `TLS cannot use this certificate (${(error as Error).message})`);
  }
  return { cert, key };
});

/** It reads as Node's options, with no member for a key that is absent, so that blocks can be merged. */
const clientTls = section({
  certificate_authorities: text
    .transform(checkCertificates)
    .optional()
    .describe("The authorities to trust in place of Node's own, as PEM text."),
  client_authentication: clientAuthentication
    .optional()
    .describe('The certificate that Larder presents.'),
}).transform(({ certificate_authorities: ca, client_authentication: identity }) => ({
  ...(ca !== undefined && { ca }),
  ...identity,
}));

type ClientTls = SettingsOf<typeof clientTls>;

export const subgraphTls = section({
  all: clientTls.prefault({}).describe('For every subgraph.'),
  subgraphs: mapOf(clientTls)
    .prefault({})
    .describe('By subgraph name. A key replaces that of all.'),
});
