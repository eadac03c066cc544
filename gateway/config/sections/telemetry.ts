import { mapOf, section, type Fields, type SettingsOf } from '../schema/collections.js';
import { address, urlPath } from '../schema/network.js';
import { flag, readNumber, scalar, text } from '../schema/scalars.js';
import { attributeValue, instruments } from './instruments.js';
import { otlpKeys, toOtlpSettings } from './otlp.js';

const resourceKeys = {
  service_name: text
    .optional()
    .describe(
      'The service.name of the OpenTelemetry resource. The default is larder, and OTEL_SERVICE_NAME overrides it.',
    ),
  service_namespace: text
    .optional()
    .describe('The service.namespace of the OpenTelemetry resource.'),
  resource: mapOf(attributeValue)
    .prefault({})
    .describe(
      'Further attributes of the OpenTelemetry resource. OTEL_RESOURCE_ATTRIBUTES adds to them, and overrides them.',
    ),
};

const sampler = scalar<number, number | 'always_on' | 'always_off'>(
  { expected: 'a fraction from 0 to 1, always_on or always_off' },
  (value) => {
    if (value === 'always_on') return 1;
    if (value === 'always_off') return 0;
    return readNumber(value) <= 1 ? readNumber(value) : undefined;
  },
);

const metrics = section({
  common: section(resourceKeys).prefault({}).describe('Settings for every exporter of metrics.'),
  prometheus: section({
    enabled: flag.prefault(false).describe('Serves metrics for Prometheus.'),
    listen: address.prefault('127.0.0.1:9090').describe('The address of the metrics endpoint.'),
    path: urlPath.prefault('/metrics').describe('The path of the metrics endpoint.'),
  })
    .prefault({})
    .describe('The endpoint that Prometheus scrapes.'),
  otlp: section(otlpKeys).prefault({}).describe('Sends metrics to an OpenTelemetry collector.'),
}).transform(({ common, prometheus: { enabled, ...where }, otlp: given }) => {
  const otlp = toOtlpSettings(given, 'metrics');
  return {
    resource: toResource(common),
    /** Each exporter is absent unless it is enabled. */
    prometheus: enabled ? where : undefined,
    otlp: otlp && { ...otlp, temporality: given.temporality },
  };
});

const tracing = section({
  common: section({
    ...resourceKeys,
    sampler: sampler.prefault('always_on').describe('The share of requests that are traced.'),
    parent_based_sampler: flag
      .prefault(true)
      .describe('Lets the traceparent of a client decide in place of the sampler.'),
  })
    .prefault({})
    .describe('The resource and the sampling of traces.'),
  otlp: section({
    ...otlpKeys,
    sampler: sampler
      .prefault('always_on')
      .describe(
        'The share of requests that this exporter traces. The lower of this and common.sampler applies.',
      ),
  })
    .prefault({})
    .describe('Sends spans to an OpenTelemetry collector.'),
}).transform(({ common, otlp: given }) => {
  const otlp = toOtlpSettings(given, 'traces');
  if (!otlp) return undefined;
  return {
    resource: toResource(common),
    otlp,
    sampleRatio: Math.min(common.sampler, given.sampler),
    parentBased: common.parent_based_sampler,
  };
});

export const telemetry = section({
  exporters: section({
    metrics: metrics.prefault({}).describe('The exporters of metrics.'),
    tracing: tracing.prefault({}).describe('The exporter of traces.'),
  })
    .prefault({})
    .describe('Where metrics and traces go.'),
  instrumentation: section({
    instruments: instruments.prefault({}).describe('The attributes and labels of metrics.'),
  })
    .prefault({})
    .describe('What is measured.'),
}).transform(({ exporters, instrumentation }) => {
  const { cache, requests, max_label_values } = instrumentation.instruments;
  return {
    metrics: {
      ...exporters.metrics,
      /** This is absent when `instruments.cache` turns the counter off. */
      cacheInstrument: cache,
      requestLabels: {
        operationName: requests.operation_name,
        queryHash: requests.parameterized_query_hash,
      },
      maxLabelValues: max_label_values,
    },
    /** This is absent unless its exporter is enabled. */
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

export type TelemetrySettings = SettingsOf<typeof telemetry>;
export type MetricsSettings = TelemetrySettings['metrics'];
export type TracingSettings = SettingsOf<typeof tracing>;
