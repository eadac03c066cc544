export interface Definition {
  /** As OTLP carries it. */
  readonly name: string;
  readonly kind: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  readonly unit?: 's' | 'By';
  readonly labels: readonly string[];
  /** For a histogram: the upper bound of each bucket but the last, which has none. */
  readonly bounds?: readonly number[];
}

export type LabelValue = string | boolean;

/** A metric at one moment. It is JSON, so that it can travel between workers. */
export interface Reading extends Definition {
  readonly points: readonly Point[];
}

export interface Point {
  /** In the order of the definition's labels. */
  readonly labels: readonly LabelValue[];
  /** For a histogram, the sum of what it has seen. */
  readonly value: number;
  /** For a histogram, the count in each bucket alone. Otherwise empty. */
  readonly counts: readonly number[];
}

/** Adds up the readings of several workers, series by series. */
export function sumReadings(all: readonly (readonly Reading[])[]): Reading[] {
  const sums = new Map<string, { reading: Reading; points: Map<string, Point> }>();
  for (const reading of all.flat()) {
    const sum = sums.get(reading.name) ?? { reading, points: new Map<string, Point>() };
    sums.set(reading.name, sum);
    // A worker that has yet to reload may still use other labels.
    if (sum.reading.labels.join() !== reading.labels.join()) continue;
    for (const point of reading.points) {
      sum.points.set(keyOf(point), combine(point, sum.points.get(keyOf(point)), 1));
    }
  }
  return [...sums.values()].map(({ reading, points }) => ({
    ...reading,
    points: [...points.values()],
  }));
}

/** What was counted between two moments. Gauges keep their later value. */
export function subtractReadings(
  later: readonly Reading[],
  earlier: readonly Reading[],
): Reading[] {
  return later.map((reading) => {
    if (reading.kind === 'gauge') return reading;
    const before = earlier.find(({ name }) => name === reading.name)?.points ?? [];
    const byKey = new Map(before.map((point) => [keyOf(point), point]));
    return { ...reading, points: reading.points.map((p) => combine(p, byKey.get(keyOf(p)), -1)) };
  });
}

/** How many values a histogram's point has seen. */
export function countOf({ counts }: Point): number {
  return counts.reduce((sum, count) => sum + count, 0);
}

function keyOf({ labels }: Point): string {
  return JSON.stringify(labels);
}

function combine(point: Point, other: Point | undefined, sign: 1 | -1): Point {
  if (!other) return point;
  return {
    labels: point.labels,
    value: point.value + sign * other.value,
    counts: point.counts.map((count, index) => count + sign * (other.counts[index] ?? 0)),
  };
}
