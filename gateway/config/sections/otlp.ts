import { section, type Fields } from '../schema/collections.js';
import { headerMap, isHttpUrl } from '../schema/network.js';
import { delay } from '../schema/quantities.js';
import { flag, oneOf, scalar, wholeNumber } from '../schema/scalars.js';
import type { OtlpSettings } from '../settings/telemetry.js';

const DEFAULT_ENDPOINTS = { grpc: 'http://127.0.0.1:4317', http: 'http://127.0.0.1:4318' };

/** Empty for the protocol's default. */
const endpoint = scalar({ expected: 'a URL, host:port or default', isSecret: true }, (given) => {
  const value = given.trim();
  if (value === '' || value === 'default') return '';
  const url = value.includes('://') ? value.replace(/^grpc:/, 'http:') : `http://${value}`;
  return isHttpUrl(url) ? url : undefined;
});

export const otlpKeys = {
  enabled: flag.prefault(false),
  endpoint: endpoint.prefault('default'),
  protocol: oneOf('grpc', 'http').prefault('grpc'),
  temporality: oneOf('cumulative', 'delta').prefault('cumulative'),
  http: section({ headers: headerMap.prefault({}) }).prefault({}),
  grpc: section({ metadata: headerMap.prefault({}) }).prefault({}),
  batch_processor: section({
    scheduled_delay: delay.prefault('5s'),
    max_export_timeout: delay.prefault('30s'),
    max_queue_size: wholeNumber(1).prefault(2048),
    max_export_batch_size: wholeNumber(1).prefault(512),
  }).prefault({}),
};

export function toOtlpSettings(
  given: Fields<typeof otlpKeys>,
  signal: 'metrics' | 'traces',
): OtlpSettings | undefined {
  const { enabled, protocol, batch_processor: batches } = given;
  if (!enabled) return undefined;
  const base = given.endpoint || DEFAULT_ENDPOINTS[protocol];
  return {
    protocol,
    endpoint: protocol === 'http' ? withDefaultPath(base, `/v1/${signal}`) : base,
    headers: protocol === 'http' ? given.http.headers : given.grpc.metadata,
    intervalMs: batches.scheduled_delay,
    timeoutMs: batches.max_export_timeout,
    maxQueueSize: batches.max_queue_size,
    maxBatchSize: Math.min(batches.max_export_batch_size, batches.max_queue_size),
  };
}

function withDefaultPath(base: string, path: string): string {
  const url = new URL(base);
  if (url.pathname === '/') url.pathname = path;
  return url.href;
}
