import type {
  Attributes,
  BatchObservableCallback,
  Counter,
  Meter,
  MetricOptions,
  ObservableGauge,
} from '@opentelemetry/api';
import { DEFINITIONS, isAdditive, type MetricId } from '../metrics/definitions.js';
import type { Metric, Series } from '../metrics/Metric.js';
import type { MetricCollector } from '../metrics/MetricCollector.js';
import { attributesOf, type MetricDefinition } from '../metrics/MetricSnapshot.js';

/**
 * Copies a gateway's metrics to the instruments of an app's meter.
 *
 * Gateways in one process share those instruments, and the SDK keeps only the last of two
 * observations that have equal attributes. Counters and sizes are therefore never observed: each
 * gateway adds its change since the last collection, and the SDK holds the sum.
 */
export class AppMetrics {
  readonly #meter: Meter;
  readonly #collector: MetricCollector;
  readonly #histograms: Metric[] = [];
  readonly #gauges = new Map<string, ObservableGauge>();
  readonly #sums = new Map<string, Counter>();
  /** The value of each series when it was last copied. */
  readonly #copied = new Map<string, number>();

  /** The collector must be counting from before this call until after `close`. */
  constructor(meter: Meter, collector: MetricCollector) {
    this.#meter = meter;
    this.#collector = collector;
    for (const id of Object.keys(DEFINITIONS) as MetricId[]) {
      const definition = DEFINITIONS[id];
      const { name, kind } = definition;
      if (kind === 'histogram') this.#forwardHistogram(collector.registry.metric(id));
      else if (!isAdditive(definition)) {
        this.#gauges.set(name, meter.createObservableGauge(name, optionsOf(definition)));
      }
    }
    // Whatever was counted before now has gone to another exporter, or to none.
    this.#addChanges(({ kind }, change) => (kind === 'counter' ? 0 : change));
    meter.addBatchObservableCallback(this.#collect, [...this.#gauges.values()]);
  }

  flush(): void {
    this.#addChanges((_, change) => change);
  }

  /** Hands over the last counts, and takes this gateway's share out of the sizes. */
  close(): void {
    this.#meter.removeBatchObservableCallback(this.#collect, [...this.#gauges.values()]);
    for (const metric of this.#histograms) metric.onObserve = undefined;
    this.#addChanges(({ kind }, change, value) => (kind === 'counter' ? change : change - value));
  }

  /** The SDK runs callbacks before it reads its other instruments, so these changes are included. */
  readonly #collect: BatchObservableCallback = (result) => {
    this.flush();
    for (const { name, labels, points } of this.#collector.read()) {
      const gauge = this.#gauges.get(name);
      if (!gauge) continue;
      for (const point of points) result.observe(gauge, point.value, attributesOf(labels, point));
    }
  };

  #addChanges(
    amountOf: (definition: MetricDefinition, change: number, value: number) => number,
  ): void {
    for (const snapshot of this.#collector.read()) {
      const { name, kind, labels, points } = snapshot;
      if (kind === 'histogram' || !isAdditive(snapshot)) continue;
      // The app owns the sockets, so Larder's count of them would always be zero.
      if (name === DEFINITIONS.connections.name) continue;
      for (const point of points) {
        const key = JSON.stringify([name, labels, point.labels]);
        const last = this.#copied.get(key);
        this.#copied.set(key, point.value);
        // The count of evictions starts again when a reload replaces the memory store.
        const hasRestarted = kind === 'counter' && point.value < (last ?? 0);
        const change = hasRestarted ? point.value : point.value - (last ?? 0);
        const amount = amountOf(snapshot, change, point.value);
        if (amount === 0 && last !== undefined) continue;
        this.#sumOf(snapshot).add(amount, attributesOf(labels, point));
      }
    }
  }

  #sumOf(definition: MetricDefinition): Counter {
    const { name, kind } = definition;
    const sum =
      this.#sums.get(name) ??
      (kind === 'counter'
        ? this.#meter.createCounter(name, optionsOf(definition))
        : this.#meter.createUpDownCounter(name, optionsOf(definition)));
    this.#sums.set(name, sum);
    return sum;
  }

  /** The API cannot take a histogram's buckets, so each value is recorded as it is measured. */
  #forwardHistogram(metric: Metric): void {
    const { name, labels, bounds = [] } = metric.definition;
    const histogram = this.#meter.createHistogram(name, {
      ...optionsOf(metric.definition),
      advice: { explicitBucketBoundaries: [...bounds] },
    });
    const bySeries = new Map<Series, Attributes>();
    metric.onObserve = (series, seconds) => {
      let attributes = bySeries.get(series);
      if (!attributes) bySeries.set(series, (attributes = attributesOf(labels, series)));
      histogram.record(seconds, attributes);
    };
    this.#histograms.push(metric);
  }
}

function optionsOf({ help, unit }: MetricDefinition): MetricOptions {
  return { description: help, unit };
}
