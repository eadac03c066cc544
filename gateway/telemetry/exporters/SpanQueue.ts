import { BatchSpanProcessor, type ReadableSpan, type SpanExporter } from '@opentelemetry/sdk-trace';
import type { OtlpSettings } from '../../config/settings/telemetry.js';
import type { Log } from '../../events/Log.js';
import type { Meters } from '../metrics/Meters.js';
import type { Series } from '../metrics/Metric.js';
import { watchExports } from './watchExports.js';

/** OpenTelemetry's batches, with a count of what became of each span. */
export class SpanQueue {
  readonly #processor: BatchSpanProcessor;
  readonly #overflow: Series;
  #room: number;

  constructor(exporter: SpanExporter, settings: OtlpSettings, meters: Meters, log: Log) {
    const judge = watchExports('spans', settings.endpoint, log);
    const sent = meters.metric('spansSent').of();
    const failed = meters.metric('spansDropped').of('export_failed');
    this.#overflow = meters.metric('spansDropped').of('queue_full');
    this.#room = settings.maxQueueSize;
    this.#processor = new BatchSpanProcessor({
      maxQueueSize: settings.maxQueueSize,
      maxExportBatchSize: settings.maxBatchSize,
      scheduledDelayMillis: settings.intervalMs,
      // The exporter's own time-out must come first: after this one the queue would stand still.
      exportTimeoutMillis: 2 * settings.timeoutMs,
      exporter: {
        export: (spans, done) => {
          this.#room += spans.length;
          exporter.export(spans, (result) => {
            (judge(result) ? sent : failed).value += spans.length;
            done(result);
          });
        },
        shutdown: () => exporter.shutdown(),
      },
    });
  }

  /** Builds the span only if there is room for it, so a dead collector makes tracing cheaper. */
  add(build: () => ReadableSpan): void {
    if (this.#room === 0) {
      this.#overflow.value++;
      return;
    }
    this.#room--;
    this.#processor.onEnd(build());
  }

  close(): Promise<void> {
    return this.#processor.shutdown();
  }
}
