import type { Settings } from '../../config/settings/Settings.js';
import type { MetricsSettings } from '../../config/settings/telemetry.js';
import type { Events } from '../../events/Events.js';
import type { Stores } from '../../store/Stores.js';
import { acrossReloads } from '../acrossReloads.js';
import { Listening } from '../Listening.js';
import { acrossWorkers } from '../workers/acrossWorkers.js';
import { BoundedLabel } from './BoundedLabel.js';
import { countCache } from './countCache.js';
import { countService } from './countService.js';
import { chosenLabels, DEFINITIONS, NEWER_LOOKUPS_NAME, type MetricId } from './definitions.js';
import { Metric } from './Metric.js';
import { sumReadings, type Reading } from './Reading.js';
import { readStores } from './readStores.js';
import { RepeatDetector } from './RepeatDetector.js';

/** Gauges that every worker measures alike: adding them up would mean nothing. */
const AVERAGED = [DEFINITIONS.subgraphHealth, DEFINITIONS.redisHealth, DEFINITIONS.redisLatency];

export const metersOf = acrossReloads((events) => new Meters(events));

/** A gateway's numbers, which the exporters and the console share. They outlive a reload. */
export class Meters {
  readonly startedAtMs = Date.now();
  readonly operationNames = new BoundedLabel();
  readonly queryHashes = new BoundedLabel();
  readonly roles = new BoundedLabel();
  readonly repeats = new RepeatDetector();
  readonly #metrics = new Map<string, Metric>();
  readonly #listening: Listening;
  readonly #gather = acrossWorkers({ topic: 'metrics', keepsAnswers: true }, () => this.read());
  #users: { readonly settings: Settings; readonly stores: Stores }[] = [];

  constructor(events: Events) {
    this.#listening = new Listening(events);
  }

  /** Counts by these settings, until the function returned is called or newer ones come. */
  start(settings: Settings, stores: Stores): () => void {
    const user = { settings, stores };
    this.#users.push(user);
    const stepDown = this.#listening.takeOver([
      countService(this, settings.telemetry.metrics),
      countCache(this, settings, stores),
    ]);
    return () => {
      this.#users = this.#users.filter((other) => other !== user);
      stepDown();
    };
  }

  /** A metric whose labels a reload has changed starts again from zero. */
  metric(id: MetricId, settings?: MetricsSettings): Metric {
    const labels = [...DEFINITIONS[id].labels, ...(settings ? chosenLabels(id, settings) : [])];
    const key = JSON.stringify([id, labels]);
    const metric = this.#metrics.get(key) ?? new Metric({ ...DEFINITIONS[id], labels });
    this.#metrics.set(key, metric);
    return metric;
  }

  /** This process's numbers. */
  read(): Reading[] {
    const user = this.#users.at(-1);
    if (!user) return [];
    const { metrics } = user.settings.telemetry;
    const status = readStores(user.stores);
    return (Object.keys(DEFINITIONS) as MetricId[]).flatMap((id) => {
      const reading = (status[id] ?? this.metric(id, metrics)).read();
      if (id !== 'apolloLookups') return [reading];
      return metrics.cacheInstrument ? [reading, { ...reading, name: NEWER_LOOKUPS_NAME }] : [];
    });
  }

  /** The numbers of all workers together. */
  async readAll(): Promise<Reading[]> {
    const answers = await this.#gather();
    const live = answers.filter(({ isGone }) => !isGone).map(({ value }) => value);
    const gone = answers
      .filter(({ isGone }) => isGone)
      .map(({ value }) => value.filter(({ kind }) => kind !== 'gauge'));
    return sumReadings([...live, ...gone]).map((sum) =>
      AVERAGED.some(({ name }) => name === sum.name) ? average(sum, live) : sum,
    );
  }
}

function average(sum: Reading, workers: readonly Reading[][]): Reading {
  const parts = workers.flat().flatMap(({ name, points }) => (name === sum.name ? points : []));
  const points = sum.points.map((point) => {
    const reporters = parts.filter(({ labels }) => labels[0] === point.labels[0]).length;
    return { ...point, value: point.value / reporters };
  });
  return { ...sum, points };
}
