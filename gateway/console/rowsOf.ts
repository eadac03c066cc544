import { DEFINITIONS, type MetricId } from '../telemetry/metrics/definitions.js';
import { countOf, type MetricSnapshot } from '../telemetry/metrics/MetricSnapshot.js';

export interface Row {
  readonly label: (name: string) => string;
  readonly value: number;
  /** This is a histogram's number of observations, and zero for other metrics. */
  readonly count: number;
}

/** Returns a row for each series of one metric. */
export function rowsOf(snapshots: readonly MetricSnapshot[], id: MetricId): Row[] {
  const snapshot = snapshots.find(({ name }) => name === DEFINITIONS[id].name);
  return (snapshot?.points ?? []).map((point) => ({
    label: (name) => String(point.labels[DEFINITIONS[id].labels.indexOf(name)]),
    value: point.value,
    count: countOf(point),
  }));
}

export function totalOf(rows: readonly Row[], part: 'value' | 'count' = 'value'): number {
  return rows.reduce((sum, row) => sum + row[part], 0);
}
