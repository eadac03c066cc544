import { z } from 'zod';
import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { refuse, section, type Fields } from '../schema/collections.js';
import { headerMap, isHttpUrl } from '../schema/network.js';
import { certificates, isKeyPair } from '../schema/pem.js';
import { delay } from '../schema/quantities.js';
import { anyText, flag, oneOf, scalar, text, wholeNumber } from '../schema/scalars.js';

const DEFAULT_ENDPOINTS = { grpc: 'http://127.0.0.1:4317', http: 'http://127.0.0.1:4318' };

/** This reads as empty text when the protocol's default endpoint is meant. */
const endpoint = scalar({ expected: 'a URL, host:port or default', isSecret: true }, (given) => {
  const value = given.trim();
  if (value === '' || value === 'default') return '';
  const url = value.includes('://') ? value.replace(/^grpc:/, 'http:') : `http://${value}`;
  return isHttpUrl(url) ? url : undefined;
});

/** Apollo Router takes empty text for each of the TLS keys, and then leaves it out. */
function unlessEmpty(schema: z.ZodType<string, string>): z.ZodType<string | undefined, string> {
  return z.preprocess((value: string) => value || undefined, schema.optional());
}

const grpc = section({
  metadata: headerMap.prefault({}).describe('Names and values of the metadata to send.'),
  ca: unlessEmpty(certificates).optional().describe('A further authority to trust, as PEM text.'),
  cert: unlessEmpty(certificates).optional().describe('A client certificate, as PEM text.'),
  key: unlessEmpty(anyText)
    .optional()
    .describe('The private key of that certificate, as PEM text.'),
  domain_name: unlessEmpty(text)
    .optional()
    .describe(
      "The name to expect in the collector's certificate. By default it is the endpoint's host.",
    ),
}).transform(({ metadata, ca, cert, key, domain_name: serverName }, context) => {
  if ((cert ?? key) !== undefined && !isKeyPair(cert, key)) {
    const message =
      'expected the private key of "cert" as unencrypted PEM text, and both or neither';
    return refuse(context, ['key'], message);
  }
  const hasTls = (ca ?? cert ?? serverName) !== undefined;
  return { metadata, tls: hasTls ? { ca, cert, key, serverName } : undefined };
});

export const otlpKeys = {
  enabled: flag.prefault(false).describe('Exports over OTLP.'),
  endpoint: endpoint
    .prefault('default')
    .describe(
      'The collector. default is 127.0.0.1:4317, or port 4318 for http. Over http, a URL with no path gets /v1/metrics or /v1/traces.',
    ),
  protocol: oneOf('grpc', 'http').prefault('grpc').describe('How the collector is called.'),
  temporality: oneOf('cumulative', 'delta')
    .prefault('cumulative')
    .describe('Whether metrics are sent as totals or as changes.'),
  http: section({
    headers: headerMap.prefault({}).describe('Names and values of the headers to send.'),
  })
    .prefault({})
    .describe('Settings for the protocol http.'),
  grpc: grpc
    .prefault({})
    .describe('Settings for the protocol grpc. Any of ca, cert, key and domain_name turns TLS on.'),
  batch_processor: section({
    scheduled_delay: delay.prefault('5s').describe('The time between exports.'),
    max_export_timeout: delay.prefault('30s').describe('How long one export may take.'),
    max_queue_size: wholeNumber(1)
      .prefault(2048)
      .describe('How many spans may wait to be exported.'),
    max_export_batch_size: wholeNumber(1).prefault(512).describe('The most spans in one export.'),
  })
    .prefault({})
    .describe('How exports are batched.'),
};

export function toOtlpSettings(given: Fields<typeof otlpKeys>, signal: 'metrics' | 'traces') {
  const { enabled, protocol, batch_processor: batches } = given;
  if (!enabled) return undefined;
  const base = given.endpoint || DEFAULT_ENDPOINTS[protocol];
  return {
    protocol,
    /** This is a whole URL. For `http` it has its path, such as `/v1/traces`. */
    endpoint: protocol === 'http' ? withDefaultPath(base, `/v1/${signal}`) : base,
    headers: protocol === 'http' ? given.http.headers : given.grpc.metadata,
    /** Any of these settings turns TLS on, whatever the endpoint's scheme. */
    tls: protocol === 'grpc' ? given.grpc.tls : undefined,
    intervalMs: batches.scheduled_delay,
    timeoutMs: batches.max_export_timeout,
    maxQueueSize: batches.max_queue_size,
    maxBatchSize: Math.min(batches.max_export_batch_size, batches.max_queue_size),
  };
}

export type OtlpSettings = DeepReadonly<NonNullable<ReturnType<typeof toOtlpSettings>>>;

function withDefaultPath(base: string, path: string): string {
  const url = new URL(base);
  if (url.pathname === '/') url.pathname = path;
  return url.href;
}
