import type { Resource } from '@opentelemetry/resources';
import type { MetricsSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { MetricCollector } from '../metrics/MetricCollector.js';
import { otlpMetricExporter } from './otlp.js';
import { toResourceMetrics } from './toResourceMetrics.js';
import { watchExports } from './watchExports.js';

/** Exports metrics over OTLP at intervals. Resolves to a function that exports once more and stops. */
export async function pushMetrics(
  collector: MetricCollector,
  settings: NonNullable<MetricsSettings['otlp']>,
  resource: Resource,
  log: Log,
): Promise<() => Promise<void>> {
  const { temporality } = settings;
  const exporter = await otlpMetricExporter(settings);
  const checkResult = watchExports('metrics', settings.endpoint, log);
  let inFlight = 0;

  function push(): Promise<void> {
    const { snapshots, startMs } =
      temporality === 'delta'
        ? collector.takeDelta()
        : { snapshots: collector.read(), startMs: collector.startedAtMs };
    const period = { temporality, startMs };
    const present = snapshots.filter(({ points }) => points.length > 0);
    inFlight++;
    return new Promise((resolve) => {
      exporter.export(toResourceMetrics(present, resource, period), (result) => {
        inFlight--;
        checkResult(result);
        resolve();
      });
    });
  }

  const timer = setInterval(() => {
    if (inFlight === 0) void push();
  }, settings.intervalMs).unref();

  return async () => {
    clearInterval(timer);
    await push();
    await exporter.shutdown();
  };
}
