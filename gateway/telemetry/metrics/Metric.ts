import type { MetricDefinition, LabelValue, MetricSnapshot } from './MetricSnapshot.js';

/** Replaces every label value beyond a cardinality limit. No GraphQL name can collide with it. */
export const OTHER = '(other)';

/** Labels are bounded one by one, and this limit bounds their combinations. */
const MAX_SERIES = 10_000;

/** Holds a metric's value for one combination of labels. */
export class Series {
  value = 0;
  readonly counts: number[];
  readonly #bounds: readonly number[];
  readonly #metric: Metric;

  constructor(
    readonly labels: readonly LabelValue[],
    metric: Metric,
  ) {
    const { bounds } = metric.definition;
    this.#metric = metric;
    this.#bounds = bounds ?? [];
    this.counts = bounds ? new Array<number>(bounds.length + 1).fill(0) : [];
  }

  observeMs(durationMs: number): void {
    const seconds = durationMs / 1000;
    let bucket = 0;
    while (bucket < this.#bounds.length && seconds > (this.#bounds[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.value += seconds;
    this.#metric.onObserve?.(this, seconds);
  }
}

interface TrieNode {
  readonly next: Map<LabelValue, TrieNode>;
  series: Series | undefined;
}

/**
 * Counts in plain numbers. OpenTelemetry's own instruments sort and serialise their attributes on
 * every call; here a call costs one map lookup for each label, and builds no key.
 */
export class Metric {
  /** Receives each value of a histogram, while an app's SDK needs them one by one. */
  onObserve: ((series: Series, seconds: number) => void) | undefined;
  readonly #root: TrieNode = { next: new Map(), series: undefined };
  readonly #series: Series[] = [];

  constructor(readonly definition: MetricDefinition) {}

  of(...labels: LabelValue[]): Series {
    let node: TrieNode | undefined = this.#root;
    for (let index = 0; node && index < labels.length; index++) {
      node = node.next.get(labels[index] as LabelValue);
    }
    return node?.series ?? this.#create(labels);
  }

  read(): MetricSnapshot {
    const points = this.#series.map(({ labels, value, counts }) => ({
      labels,
      value,
      counts: [...counts],
    }));
    return { ...this.definition, points };
  }

  #create(wanted: readonly LabelValue[]): Series {
    const isFull = this.#series.length >= MAX_SERIES;
    const labels = wanted.map((label) => (isFull && typeof label === 'string' ? OTHER : label));
    let node = this.#root;
    for (const label of labels) {
      const next = node.next.get(label) ?? { next: new Map(), series: undefined };
      node.next.set(label, next);
      node = next;
    }
    if (!node.series) {
      node.series = new Series(labels, this);
      this.#series.push(node.series);
    }
    return node.series;
  }
}
