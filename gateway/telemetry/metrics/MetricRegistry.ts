import type { MetricsSettings } from '../../config/Settings.js';
import { BoundedLabel } from './BoundedLabel.js';
import { chosenLabels, DEFINITIONS, type MetricId } from './definitions.js';
import { Metric } from './Metric.js';
import { RepeatDetector } from './RepeatDetector.js';

/** Holds one gateway's metrics and the state that counting needs, so that both survive a reload. */
export class MetricRegistry {
  readonly operationNames = new BoundedLabel();
  readonly queryHashes = new BoundedLabel();
  readonly lookupAttributes = new BoundedLabel();
  readonly roles = new BoundedLabel();
  readonly endReasons = new BoundedLabel();
  readonly purgedSubgraphs = new BoundedLabel();
  readonly repeats = new RepeatDetector();
  readonly #metrics = new Map<string, Metric>();

  /** A metric whose labels a reload has changed starts again from zero. */
  metric(id: MetricId, settings?: MetricsSettings): Metric {
    const labels = [...DEFINITIONS[id].labels, ...(settings ? chosenLabels(id, settings) : [])];
    const key = JSON.stringify([id, labels]);
    const metric = this.#metrics.get(key) ?? new Metric({ ...DEFINITIONS[id], labels });
    this.#metrics.set(key, metric);
    return metric;
  }
}
