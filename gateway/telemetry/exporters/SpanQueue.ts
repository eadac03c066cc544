import { BatchSpanProcessor, type ReadableSpan, type SpanExporter } from '@opentelemetry/sdk-trace';
import type { OtlpSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { MetricRegistry } from '../metrics/MetricRegistry.js';
import type { Series } from '../metrics/Metric.js';
import { watchExports } from './watchExports.js';

/** Exports spans in batches, and counts those that were sent and those that were dropped. */
export class SpanQueue {
  readonly #processor: BatchSpanProcessor;
  readonly #overflow: Series;
  #freeSlots: number;

  constructor(exporter: SpanExporter, settings: OtlpSettings, registry: MetricRegistry, log: Log) {
    const checkResult = watchExports('spans', settings.endpoint, log);
    const sent = registry.metric('spansSent').of();
    const failed = registry.metric('spansDropped').of('export_failed');
    this.#overflow = registry.metric('spansDropped').of('queue_full');
    this.#freeSlots = settings.maxQueueSize;
    this.#processor = new BatchSpanProcessor({
      maxQueueSize: settings.maxQueueSize,
      maxExportBatchSize: settings.maxBatchSize,
      scheduledDelayMillis: settings.intervalMs,
      // The exporter must time out first, because the processor's time-out stalls the queue.
      exportTimeoutMillis: 2 * settings.timeoutMs,
      exporter: {
        export: (spans, done) => {
          this.#freeSlots += spans.length;
          exporter.export(spans, (result) => {
            (checkResult(result) ? sent : failed).value += spans.length;
            done(result);
          });
        },
        shutdown: () => exporter.shutdown(),
      },
    });
  }

  /** Builds the span only if there is room for it, so a dead collector makes tracing cheaper. */
  add(build: () => ReadableSpan): void {
    if (this.#freeSlots === 0) {
      this.#overflow.value++;
      return;
    }
    this.#freeSlots--;
    this.#processor.onEnd(build());
  }

  close(): Promise<void> {
    return this.#processor.shutdown();
  }
}
