import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { resourceFromAttributes } from '@opentelemetry/resources';
import type { MetricsSettings } from '../../config/Settings.js';
import type { Route } from '../../http/Route.js';
import { RequestError } from '../../request/RequestError.js';
import type { MetricCollector } from '../metrics/MetricCollector.js';
import type { MetricSnapshot } from '../metrics/MetricSnapshot.js';
import { toResourceMetrics } from './toResourceMetrics.js';

export function prometheusRoute(
  collector: MetricCollector,
  { listen, path }: NonNullable<MetricsSettings['prometheus']>,
  attributes: MetricsSettings['resource'],
): Route {
  const resource = resourceFromAttributes(attributes);
  const withoutScopeLabels = true;
  const serializer = new PrometheusSerializer('', false, undefined, false, withoutScopeLabels);
  const period = { temporality: 'cumulative', startMs: collector.startedAtMs } as const;

  return {
    kind: 'other',
    listen,
    path,
    async handle(exchange) {
      const { method } = exchange;
      if (method !== 'GET' && method !== 'HEAD') {
        const message = `Metrics are read with GET, not ${method}.`;
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'GET, HEAD' });
      }
      const snapshots = (await collector.readAll()).map(withUnitInName);
      const body = serializer.serialize(toResourceMetrics(snapshots, resource, period));
      const type = 'text/plain; version=0.0.4; charset=utf-8';
      exchange.send(200, ['content-type', type, 'cache-control', 'no-store'], body);
    },
  };
}

/** Prometheus expects the unit in a metric's name, and the serializer does not add it. */
function withUnitInName({ unit, ...snapshot }: MetricSnapshot): MetricSnapshot {
  const lacksUnit = unit === 's' && !snapshot.name.endsWith('_seconds');
  return lacksUnit ? { ...snapshot, name: `${snapshot.name}_seconds` } : snapshot;
}
