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
import {
  attributesOf,
  countOf,
  type Point,
  type MetricSnapshot,
} from '../metrics/MetricSnapshot.js';
import { SCOPE_NAME } from '../scope.js';

export interface Period {
  readonly temporality: 'cumulative' | 'delta';
  /** The period runs from this time, in epoch milliseconds, until now. */
  readonly startMs: number;
}

/** Converts snapshots to the form that OpenTelemetry's exporters take. */
export function toResourceMetrics(
  snapshots: readonly MetricSnapshot[],
  resource: Resource,
  period: Period,
): ResourceMetrics {
  const endTime = millisToHrTime(Date.now());
  const metrics = snapshots.map((snapshot) => toMetricData(snapshot, period, endTime));
  return { resource, scopeMetrics: [{ scope: { name: SCOPE_NAME }, metrics }] };
}

function toMetricData(snapshot: MetricSnapshot, period: Period, endTime: HrTime): MetricData {
  const { name, help, unit = '', kind, labels, bounds = [], points } = snapshot;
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
      attributes: attributesOf(labels, point),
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
