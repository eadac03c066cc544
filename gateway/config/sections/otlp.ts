import type { DeepReadonly } from '../../util/DeepReadonly.js';
import { section, type Fields } from '../schema/collections.js';
import { headerMap, isHttpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, scalar, wholeNumber } from '../schema/scalars.js';

const DEFAULT_ENDPOINTS = { grpc: 'http://127.0.0.1:4317', http: 'http://127.0.0.1:4318' };

/** This reads as empty text when the protocol's default endpoint is meant. */
const endpoint = scalar({ expected: 'a URL, host:port or default', isSecret: true }, (given) => {
  const value = given.trim();
  if (value === '' || value === 'default') return '';
  const url = value.includes('://') ? value.replace(/^grpc:/, 'http:') : `http://${value}`;
  return isHttpUrl(url) ? url : undefined;
});

export const otlpKeys = {
  enabled: flag.prefault(false).describe('Exports over OTLP.'),
  endpoint: endpoint
    .prefault('default')
    .describe('The collector. The default is 127.0.0.1:4317, or port 4318 for http.'),
  protocol: oneOf('grpc', 'http').prefault('grpc').describe('How the collector is called.'),
  temporality: oneOf('cumulative', 'delta')
    .prefault('cumulative')
    .describe('Whether metrics are sent as totals or as changes.'),
  http: section({
    headers: headerMap.prefault({}).describe('Names and values of the headers to send.'),
  })
    .prefault({})
    .describe('Settings for the protocol http.'),
  grpc: section({
    metadata: headerMap.prefault({}).describe('Names and values of the metadata to send.'),
  })
    .prefault({})
    .describe('Settings for the protocol grpc.'),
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
