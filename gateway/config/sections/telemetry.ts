import { either, listOf, mapOf, section, type Fields } from '../schema/collections.js';
import { address, urlPath } from '../schema/network.js';
import { anyText, flag, readNumber, scalar, text } from '../schema/scalars.js';
import type { TelemetrySettings, TracingSettings } from '../settings/telemetry.js';
import { instruments } from './instruments.js';
import { otlpKeys, toOtlpSettings } from './otlp.js';

const attribute = either(
  anyText,
  listOf(anyText).transform((items) => JSON.stringify(items)),
);

const resourceKeys = {
  service_name: text.optional(),
  service_namespace: text.optional(),
  resource: mapOf(attribute).prefault({}),
};

const sampler = scalar({ expected: 'a fraction from 0 to 1, always_on or always_off' }, (value) => {
  if (value === 'always_on') return 1;
  if (value === 'always_off') return 0;
  return readNumber(value) <= 1 ? readNumber(value) : undefined;
});

const metrics = section({
  common: section(resourceKeys).prefault({}),
  prometheus: section({
    enabled: flag.prefault(false),
    listen: address.prefault('127.0.0.1:9090'),
    path: urlPath.prefault('/metrics'),
  }).prefault({}),
  otlp: section(otlpKeys).prefault({}),
}).transform(({ common, prometheus: { enabled, ...where }, otlp: given }) => {
  const otlp = toOtlpSettings(given, 'metrics');
  return {
    resource: toResource(common),
    prometheus: enabled ? where : undefined,
    otlp: otlp && { ...otlp, temporality: given.temporality },
  };
});

const tracing = section({
  common: section({
    ...resourceKeys,
    sampler: sampler.prefault('always_on'),
    parent_based_sampler: flag.prefault(true),
  }).prefault({}),
  otlp: section(otlpKeys).prefault({}),
}).transform(({ common, otlp: given }): TracingSettings | undefined => {
  const otlp = toOtlpSettings(given, 'traces');
  if (!otlp) return undefined;
  return {
    resource: toResource(common),
    otlp,
    sampleRatio: common.sampler,
    parentBased: common.parent_based_sampler,
  };
});

export const telemetry = section({
  exporters: section({ metrics: metrics.prefault({}), tracing: tracing.prefault({}) }).prefault({}),
  instrumentation: section({ instruments: instruments.prefault({}) }).prefault({}),
}).transform(({ exporters, instrumentation }): TelemetrySettings => {
  const { cache, requests, max_label_values } = instrumentation.instruments;
  return {
    metrics: {
      ...exporters.metrics,
      cacheInstrument: cache,
      requestLabels: {
        operationName: requests.operation_name,
        queryHash: requests.parameterized_query_hash,
      },
      maxLabelValues: max_label_values,
    },
    tracing: exporters.tracing,
  };
});

function toResource(given: Fields<typeof resourceKeys>): Record<string, string> {
  const { service_name, service_namespace, resource } = given;
  return {
    ...Object.fromEntries(resource),
    'service.name': service_name ?? resource.get('service.name') ?? 'larder',
    ...(service_namespace !== undefined && { 'service.namespace': service_namespace }),
  };
}
