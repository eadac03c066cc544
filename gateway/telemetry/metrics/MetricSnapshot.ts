export interface MetricDefinition {
  /** This is the name in OTLP, from which Prometheus's is derived. */
  readonly name: string;
  readonly kind: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  readonly unit?: 's' | 'By';
  readonly labels: readonly string[];
  /** A histogram has the upper bound of each bucket here, except the last, which has none. */
  readonly bounds?: readonly number[];
}

export type LabelValue = string | boolean;

/** Holds a metric's values at one moment. It is JSON, so that workers can exchange it. */
export interface MetricSnapshot extends MetricDefinition {
  readonly points: readonly Point[];
}

export interface Point {
  /** The values are in the order of the definition's labels. */
  readonly labels: readonly LabelValue[];
  /** For a histogram, this is the sum of its observations. */
  readonly value: number;
  /** A histogram has the count of each bucket here, not cumulative. Other metrics have none. */
  readonly counts: readonly number[];
}

/** Adds up the snapshots of several workers, series by series. */
export function sumSnapshots(all: readonly (readonly MetricSnapshot[])[]): MetricSnapshot[] {
  const sums = new Map<string, { snapshot: MetricSnapshot; points: Map<string, Point> }>();
  for (const snapshot of all.flat()) {
    const sum = sums.get(snapshot.name) ?? { snapshot, points: new Map<string, Point>() };
    sums.set(snapshot.name, sum);
    // A worker that has yet to reload may still use other labels.
    if (sum.snapshot.labels.join() !== snapshot.labels.join()) continue;
    for (const point of snapshot.points) {
      sum.points.set(keyOf(point), combine(point, sum.points.get(keyOf(point)), 1));
    }
  }
  return [...sums.values()].map(({ snapshot, points }) => ({
    ...snapshot,
    points: [...points.values()],
  }));
}

/** Returns what was counted between two snapshots. Gauges keep their later value. */
export function subtractSnapshots(
  later: readonly MetricSnapshot[],
  earlier: readonly MetricSnapshot[],
): MetricSnapshot[] {
  return later.map((snapshot) => {
    if (snapshot.kind === 'gauge') return snapshot;
    const before = earlier.find(({ name }) => name === snapshot.name)?.points ?? [];
    const byKey = new Map(before.map((point) => [keyOf(point), point]));
    return { ...snapshot, points: snapshot.points.map((p) => combine(p, byKey.get(keyOf(p)), -1)) };
  });
}

/** Pairs a metric's label names with the values of one of its series. */
export function attributesOf(
  names: readonly string[],
  { labels }: Pick<Point, 'labels'>,
): Record<string, LabelValue | undefined> {
  return Object.fromEntries(names.map((name, index) => [name, labels[index]]));
}

/** Returns the number of observations in a histogram's point. */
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
