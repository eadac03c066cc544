import type { Address } from './server.js';

export interface TelemetrySettings {
  readonly metrics: MetricsSettings;
  /** Absent unless its exporter is enabled. */
  readonly tracing?: TracingSettings;
}

export interface MetricsSettings {
  /** Attributes of the OpenTelemetry resource, always with `service.name`. */
  readonly resource: Readonly<Record<string, string>>;
  /** Each exporter is absent unless enabled. */
  readonly prometheus?: { readonly listen: Address; readonly path: string };
  readonly otlp?: OtlpSettings & { readonly temporality: 'cumulative' | 'delta' };
  /** Absent when `instruments.cache` turns the counter off. */
  readonly cacheInstrument?: CacheInstrument;
  /** `instruments.requests`: the labels of the request metrics that are off by default. */
  readonly requestLabels: { readonly operationName: boolean; readonly queryHash: boolean };
  /** How many values a label that clients choose may take. */
  readonly maxLabelValues: number;
}

/** The counter of entries looked up. One setting serves both of its names. */
export interface CacheInstrument {
  /** The attributes beside `cache.hit`, each under the name that the file gives it. */
  readonly attributes: readonly {
    readonly name: string;
    readonly value: 'typeName' | 'subgraphName' | 'operationName';
  }[];
}

export interface TracingSettings {
  readonly resource: Readonly<Record<string, string>>;
  readonly otlp: OtlpSettings;
  /** From 0 to 1. */
  readonly sampleRatio: number;
  /** A client's `traceparent` decides, in place of `sampleRatio`. */
  readonly parentBased: boolean;
}

export interface OtlpSettings {
  readonly protocol: 'grpc' | 'http';
  /** A whole URL: for `http` it has its path, such as `/v1/traces`. */
  readonly endpoint: string;
  /** `http.headers` or `grpc.metadata`. */
  readonly headers: Readonly<Record<string, string>>;
  /** `batch_processor.scheduled_delay`: the time between exports. */
  readonly intervalMs: number;
  readonly timeoutMs: number;
  /** For spans only. */
  readonly maxQueueSize: number;
  readonly maxBatchSize: number;
}
