import { DEFINITIONS, type MetricId } from '../telemetry/metrics/definitions.js';
import { countOf, type Reading } from '../telemetry/metrics/Reading.js';

export interface Row {
  readonly label: (name: string) => string;
  readonly value: number;
  /** For a histogram. */
  readonly count: number;
}

/** The series of one metric. */
export function rowsOf(readings: readonly Reading[], id: MetricId): Row[] {
  const reading = readings.find(({ name }) => name === DEFINITIONS[id].name);
  return (reading?.points ?? []).map((point) => ({
    label: (name) => String(point.labels[DEFINITIONS[id].labels.indexOf(name)]),
    value: point.value,
    count: countOf(point),
  }));
}

export function totalOf(rows: readonly Row[], part: 'value' | 'count' = 'value'): number {
  return rows.reduce((sum, row) => sum + row[part], 0);
}
