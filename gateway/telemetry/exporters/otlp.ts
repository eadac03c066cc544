import cluster from 'node:cluster';
import { hostname } from 'node:os';
import { checkServerIdentity, createSecureContext, rootCertificates } from 'node:tls';
import type { ChannelCredentials, Metadata } from '@grpc/grpc-js';
import { resourceFromAttributes, type Resource } from '@opentelemetry/resources';
import type { PushMetricExporter } from '@opentelemetry/sdk-metrics';
import type { SpanExporter } from '@opentelemetry/sdk-trace';
import type { OtlpSettings } from '../../config/Settings.js';

// Only the protocol in use is loaded: gRPC alone is several megabytes of code.

export async function otlpMetricExporter(settings: OtlpSettings): Promise<PushMetricExporter> {
  const { OTLPMetricExporter } = await (settings.protocol === 'grpc'
    ? import('@opentelemetry/exporter-metrics-otlp-grpc')
    : import('@opentelemetry/exporter-metrics-otlp-proto'));
  return new OTLPMetricExporter(await exporterOptions(settings));
}

export async function otlpSpanExporter(settings: OtlpSettings): Promise<SpanExporter> {
  const { OTLPTraceExporter } = await (settings.protocol === 'grpc'
    ? import('@opentelemetry/exporter-trace-otlp-grpc')
    : import('@opentelemetry/exporter-trace-otlp-proto'));
  return new OTLPTraceExporter(await exporterOptions(settings));
}

/**
 * Each process, and each embedded gateway within one, exports its own metrics. A collector can keep
 * them apart only by `service.instance.id`.
 */
export function otlpResource(
  attributes: Readonly<Record<string, string>>,
  gatewayId: string | undefined,
): Resource {
  const configured = attributes['service.instance.id'];
  if (configured !== undefined && !cluster.isWorker) return resourceFromAttributes(attributes);
  const parts = [configured ?? hostname(), process.pid, gatewayId ?? []].flat();
  return resourceFromAttributes({ ...attributes, 'service.instance.id': parts.join('-') });
}

interface ExporterOptions {
  readonly url: string;
  readonly timeoutMillis: number;
  readonly headers?: Record<string, string>;
  readonly metadata?: Metadata;
  readonly credentials?: ChannelCredentials;
}

async function exporterOptions(settings: OtlpSettings): Promise<ExporterOptions> {
  const { protocol, endpoint: url, timeoutMs: timeoutMillis, headers } = settings;
  if (protocol === 'http') return { url, timeoutMillis, headers };
  const grpc = await import('@grpc/grpc-js');
  const options = { url, timeoutMillis, metadata: grpc.Metadata.fromHttp2Headers(headers) };
  if (!settings.tls) return options;
  const { ca, cert, key, serverName } = settings.tls;
  const secureContext = createSecureContext({ ca: ca && [...rootCertificates, ca], cert, key });
  const credentials = grpc.credentials.createFromSecureContext(secureContext, {
    checkServerIdentity: (host, certificate) =>
      checkServerIdentity(serverName ?? host, certificate),
  });
  return { ...options, credentials };
}
