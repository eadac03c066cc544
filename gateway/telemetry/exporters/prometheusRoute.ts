import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { resourceFromAttributes } from '@opentelemetry/resources';
import type { MetricsSettings } from '../../config/settings/telemetry.js';
import type { Route } from '../../http/Route.js';
import { RequestError } from '../../request/RequestError.js';
import type { Meters } from '../metrics/Meters.js';
import type { Reading } from '../metrics/Reading.js';
import { toResourceMetrics } from './toResourceMetrics.js';

export function prometheusRoute(
  meters: Meters,
  { listen, path }: NonNullable<MetricsSettings['prometheus']>,
  attributes: MetricsSettings['resource'],
): Route {
  const resource = resourceFromAttributes(attributes);
  const withoutScopeLabels = true;
  const serializer = new PrometheusSerializer('', false, undefined, false, withoutScopeLabels);
  const period = { temporality: 'cumulative', startMs: meters.startedAtMs } as const;

  return {
    kind: 'other',
    listen,
    path,
    async handle({ method = '' }, response) {
      if (method !== 'GET' && method !== 'HEAD') {
        const message = `Metrics are read with GET, not ${method}.`;
        throw RequestError.of(405, 'METHOD_NOT_ALLOWED', message, { allow: 'GET, HEAD' });
      }
      const readings = (await meters.readAll()).map(withUnitInName);
      const body = serializer.serialize(toResourceMetrics(readings, resource, period));
      response.writeHead(200, {
        'content-type': 'text/plain; version=0.0.4; charset=utf-8',
        'content-length': Buffer.byteLength(body),
        'cache-control': 'no-store',
      });
      response.end(body);
    },
  };
}

/** Prometheus's convention, which this serializer leaves to its caller. */
function withUnitInName({ unit, ...reading }: Reading): Reading {
  const lacksUnit = unit === 's' && !reading.name.endsWith('_seconds');
  return lacksUnit ? { ...reading, name: `${reading.name}_seconds` } : reading;
}
