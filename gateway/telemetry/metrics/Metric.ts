import type { Definition, LabelValue, Reading } from './Reading.js';

/** Stands for every label value past a bound. No GraphQL name can be spelt this way. */
export const OTHER = '(other)';

/** A last bound, should labels that are each bounded multiply too far. */
const MAX_SERIES = 10_000;

/** The numbers for one combination of labels. */
export class Series {
  value = 0;
  readonly counts: number[];
  readonly #bounds: readonly number[];

  constructor(
    readonly labels: readonly LabelValue[],
    bounds: readonly number[] | undefined,
  ) {
    this.#bounds = bounds ?? [];
    this.counts = bounds ? new Array<number>(bounds.length + 1).fill(0) : [];
  }

  observeMs(durationMs: number): void {
    const seconds = durationMs / 1000;
    let bucket = 0;
    while (bucket < this.#bounds.length && seconds > (this.#bounds[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.value += seconds;
  }
}

interface Branch {
  readonly next: Map<LabelValue, Branch>;
  series: Series | undefined;
}

/**
 * Counts in plain numbers. OpenTelemetry's own instruments sort and serialise their attributes on
 * every call; here a call costs one map lookup for each label, and builds no key.
 */
export class Metric {
  readonly #root: Branch = { next: new Map(), series: undefined };
  readonly #series: Series[] = [];

  constructor(readonly definition: Definition) {}

  of(...labels: LabelValue[]): Series {
    let branch: Branch | undefined = this.#root;
    for (let index = 0; branch && index < labels.length; index++) {
      branch = branch.next.get(labels[index] as LabelValue);
    }
    return branch?.series ?? this.#create(labels);
  }

  read(): Reading {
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
    let branch = this.#root;
    for (const label of labels) {
      const next = branch.next.get(label) ?? { next: new Map(), series: undefined };
      branch.next.set(label, next);
      branch = next;
    }
    if (!branch.series) {
      branch.series = new Series(labels, this.definition.bounds);
      this.#series.push(branch.series);
    }
    return branch.series;
  }
}
