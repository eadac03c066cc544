import { StartError } from './freeAddress.js';
import type { Service } from './Service.js';

/** An exporter retries for longer than anyone would wait after Ctrl-C. */
const EXPORT_TIMEOUT_MS = 2000;

/**
 * Sends the subgraphs' spans to the collector in `OTEL_EXPORTER_OTLP_ENDPOINT`, over OTLP/HTTP.
 * Without that variable the SDK is not even loaded, since it would default to localhost.
 */
export async function startTracing(): Promise<Service | undefined> {
  const endpoint = process.env.OTEL_EXPORTER_OTLP_ENDPOINT;
  if (!endpoint) return undefined;
  if (!/^https?:\/\/[^/]+\/?$/.test(endpoint) || !URL.canParse(endpoint)) {
    throw new StartError(
      'OTEL_EXPORTER_OTLP_ENDPOINT: expected a URL with no path, such as http://localhost:4318.',
    );
  }

  const { NodeSDK } = await import('@opentelemetry/sdk-node');
  const { OTLPTraceExporter } = await import('@opentelemetry/exporter-trace-otlp-proto');
  const sdk = new NodeSDK({
    serviceName: 'subgraphs',
    autoDetectResources: false,
    traceExporter: new OTLPTraceExporter({
      url: new URL('/v1/traces', endpoint).href,
      timeoutMillis: EXPORT_TIMEOUT_MS,
    }),
    // The SDK exports metrics and logs too, unless it is given empty lists.
    metricReaders: [],
    logRecordProcessors: [],
  });
  sdk.start();
  // A collector that is down must not turn a clean stop into a failure.
  return { stop: () => sdk.shutdown().catch(() => undefined) };
}
