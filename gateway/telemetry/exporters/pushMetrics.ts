import type { MetricsSettings } from '../../config/settings/telemetry.js';
import type { Log } from '../../events/Log.js';
import type { Meters } from '../metrics/Meters.js';
import { subtractReadings, type Reading } from '../metrics/Reading.js';
import { otlpMetricExporter, otlpResource } from './otlp.js';
import { toResourceMetrics } from './toResourceMetrics.js';
import { watchExports } from './watchExports.js';

/** Where the next delta starts. The exporters before and after a reload share it. */
const lastSent = new WeakMap<Meters, { readings: readonly Reading[]; atMs: number }>();

/** Sends this process's numbers over OTLP. Resolves to the function that sends the last and stops. */
export async function pushMetrics(
  meters: Meters,
  settings: NonNullable<MetricsSettings['otlp']>,
  attributes: MetricsSettings['resource'],
  log: Log,
): Promise<() => Promise<void>> {
  const { temporality } = settings;
  const exporter = await otlpMetricExporter(settings);
  const resource = otlpResource(attributes);
  const judge = watchExports('metrics', settings.endpoint, log);
  let inFlight = 0;

  function push(): Promise<void> {
    const readings = meters.read();
    const since = temporality === 'delta' ? lastSent.get(meters) : undefined;
    if (temporality === 'delta') lastSent.set(meters, { readings, atMs: Date.now() });
    const news = subtractReadings(readings, since?.readings ?? []);
    const period = { temporality, startMs: since?.atMs ?? meters.startedAtMs };
    const present = news.filter(({ points }) => points.length > 0);
    inFlight++;
    return new Promise((resolve) => {
      exporter.export(toResourceMetrics(present, resource, period), (result) => {
        inFlight--;
        judge(result);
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
