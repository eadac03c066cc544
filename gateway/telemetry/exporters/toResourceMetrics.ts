import { ValueType, type HrTime } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  DataPointType,
  type DataPoint,
  type MetricData,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import { countOf, type Point, type Reading } from '../metrics/Reading.js';

export interface Period {
  readonly temporality: 'cumulative' | 'delta';
  /** Epoch. It ends now. */
  readonly startMs: number;
}

/** Hands Larder's numbers to OpenTelemetry, in the form that its exporters take. */
export function toResourceMetrics(
  readings: readonly Reading[],
  resource: Resource,
  period: Period,
): ResourceMetrics {
  const endTime = millisToHrTime(Date.now());
  const metrics = readings.map((reading) => toMetricData(reading, period, endTime));
  return { resource, scopeMetrics: [{ scope: { name: 'larder' }, metrics }] };
}

function toMetricData(reading: Reading, period: Period, endTime: HrTime): MetricData {
  const { name, help, unit = '', kind, labels, bounds = [], points } = reading;
  const common = {
    descriptor: { name, description: help, unit, valueType: ValueType.DOUBLE },
    aggregationTemporality:
      period.temporality === 'delta'
        ? AggregationTemporality.DELTA
        : AggregationTemporality.CUMULATIVE,
  };
  const dataPoints = <T>(valueOf: (point: Point) => T): DataPoint<T>[] =>
    points.map((point) => ({
      startTime: millisToHrTime(period.startMs),
      endTime,
      attributes: Object.fromEntries(labels.map((label, index) => [label, point.labels[index]])),
      value: valueOf(point),
    }));

  if (kind === 'histogram') {
    return {
      ...common,
      dataPointType: DataPointType.HISTOGRAM,
      dataPoints: dataPoints((point) => ({
        buckets: { boundaries: [...bounds], counts: [...point.counts] },
        count: countOf(point),
        sum: point.value,
      })),
    };
  }
  const single = { ...common, dataPoints: dataPoints(({ value }) => value) };
  return kind === 'gauge'
    ? { ...single, dataPointType: DataPointType.GAUGE }
    : { ...single, dataPointType: DataPointType.SUM, isMonotonic: true };
}
