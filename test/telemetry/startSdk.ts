import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { MetricReader, type MetricData } from '@opentelemetry/sdk-metrics';
import { NodeSDK, type NodeSDKConfiguration } from '@opentelemetry/sdk-node';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace';
import { stopAfterTest } from '../support/stopAfterTest.js';

export const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
export const CLIENT_SPAN = '00f067aa0ba902b7';
export const TRACEPARENT = `00-${TRACE_ID}-${CLIENT_SPAN}-01`;

class OnDemandReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** An app's NodeSDK that exports to memory. Its globals are removed when the test ends. */
export function startSdk(options: Partial<NodeSDKConfiguration> = {}) {
  const exporter = new InMemorySpanExporter();
  const reader = new OnDemandReader();
  const sdk = new NodeSDK({
    autoDetectResources: false,
    spanProcessors: [new SimpleSpanProcessor({ exporter })],
    metricReaders: [reader],
    logRecordProcessors: [],
    ...options,
  });
  sdk.start();
  stopAfterTest(async () => {
    for (const api of [trace, metrics, context, propagation]) api.disable();
    await sdk.shutdown();
  });

  const spans = (name?: string) =>
    exporter
      .getFinishedSpans()
      .filter((span) => span.instrumentationScope.name === 'larder')
      .filter((span) => name === undefined || span.name === name);

  return {
    /** Larder's spans so far, or those of one name. */
    spans,
    /** Describes each of Larder's spans as `parent > child`, in sorted order. */
    tree() {
      const all = exporter.getFinishedSpans();
      const nameOf = (id = '') => all.find((span) => span.spanContext().spanId === id)?.name ?? id;
      return spans()
        .map((span) => `${nameOf(span.parentSpanContext?.spanId)} > ${span.name}`)
        .sort();
    },
    appSpanIds: () =>
      exporter
        .getFinishedSpans()
        .filter(({ name }) => name === 'app')
        .map((span) => span.spanContext().spanId),
    async collect() {
      const { resourceMetrics, errors } = await reader.collect();
      if (errors.length > 0) throw errors[0];
      const all: MetricData[] = resourceMetrics.scopeMetrics
        .filter(({ scope }) => scope.name === 'larder')
        .flatMap((scope) => scope.metrics);
      const points = (name: string, attributes = {}) =>
        [...(all.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [])].filter(
          (point) =>
            Object.entries(attributes).every(([key, value]) => point.attributes[key] === value),
        );
      /** Adds up the matching series. For a histogram it counts their observations. */
      const sum = (name: string, attributes = {}) =>
        points(name, attributes).reduce(
          (total, { value }) => total + (typeof value === 'number' ? value : value.count),
          0,
        );
      return { all, points, sum };
    },
  };
}
