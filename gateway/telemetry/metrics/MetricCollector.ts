import type { Settings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import type { Stores } from '../../store/Stores.js';
import { ListenerStack } from '../ListenerStack.js';
import type { JsonLog } from '../openLog.js';
import { WorkerChannel, type Gather } from '../workers/WorkerChannel.js';
import { countCache } from './countCache.js';
import { countService } from './countService.js';
import { countStreams } from './countStreams.js';
import { DEFINITIONS, isAdditive, NEWER_LOOKUPS_NAME, type MetricId } from './definitions.js';
import { MetricRegistry } from './MetricRegistry.js';
import { subtractSnapshots, sumSnapshots, type MetricSnapshot } from './MetricSnapshot.js';
import { readStores } from './readStores.js';

/** Counts a gateway's events for as long as an exporter, the console or an app's SDK reads them. */
export class MetricCollector {
  readonly startedAtMs = Date.now();
  readonly registry = new MetricRegistry();
  readonly #listeners: ListenerStack;
  readonly #gather: Gather<MetricSnapshot[]>;
  #readers: { readonly settings: Settings; readonly stores: Stores }[] = [];
  #lastDelta = { snapshots: [] as MetricSnapshot[], atMs: this.startedAtMs };

  constructor(
    events: Events,
    workers = new WorkerChannel({ isEmbedded: true }),
    /** Absent under the adapter, whose log is Apollo Server's. */
    private readonly log?: Pick<JsonLog, 'droppedLines'>,
  ) {
    this.#listeners = new ListenerStack(events);
    this.#gather = workers.share({ topic: 'metrics', keepsLastReply: true }, () => this.read());
  }

  /** Counts by these settings until the returned function is called, or newer settings are given. */
  start(settings: Settings, stores: Stores): () => void {
    const reader = { settings, stores };
    this.#readers.push(reader);
    const stopListening = this.#listeners.push([
      countService(this.registry, settings.telemetry.metrics),
      countStreams(this.registry, settings.telemetry.metrics),
      countCache(this.registry, settings),
    ]);
    return () => {
      this.#readers = this.#readers.filter((other) => other !== reader);
      stopListening();
    };
  }

  /** Returns the metrics of this process. */
  read(): MetricSnapshot[] {
    const reader = this.#readers.at(-1);
    if (!reader) return [];
    const { metrics } = reader.settings.telemetry;
    if (this.log) this.registry.metric('droppedLogLines').of().value = this.log.droppedLines();
    const ofStores = readStores(reader.stores);
    return (Object.keys(DEFINITIONS) as MetricId[]).flatMap((id) => {
      const snapshot = (ofStores[id] ?? this.registry.metric(id, metrics)).read();
      if (id !== 'apolloLookups') return [snapshot];
      return metrics.cacheInstrument ? [snapshot, { ...snapshot, name: NEWER_LOOKUPS_NAME }] : [];
    });
  }

  /** Returns what was counted since the last call, which an exporter before a reload may have made. */
  takeDelta(): { snapshots: MetricSnapshot[]; startMs: number } {
    const last = this.#lastDelta;
    const snapshots = this.read();
    this.#lastDelta = { snapshots, atMs: Date.now() };
    return { snapshots: subtractSnapshots(snapshots, last.snapshots), startMs: last.atMs };
  }

  /** Returns the metrics of all workers together. */
  async readAll(): Promise<MetricSnapshot[]> {
    const replies = await this.#gather();
    const live = replies.filter(({ hasExited }) => !hasExited).map(({ value }) => value);
    const exited = replies
      .filter(({ hasExited }) => hasExited)
      .map(({ value }) => value.filter(({ kind }) => kind !== 'gauge'));
    return sumSnapshots([...live, ...exited]).map((sum) =>
      isAdditive(sum) ? sum : average(sum, live),
    );
  }
}

function average(sum: MetricSnapshot, workers: readonly MetricSnapshot[][]): MetricSnapshot {
  const all = workers.flat().flatMap(({ name, points }) => (name === sum.name ? points : []));
  const points = sum.points.map((point) => {
    const reporters = all.filter(({ labels }) => labels[0] === point.labels[0]).length;
    return { ...point, value: point.value / reporters };
  });
  return { ...sum, points };
}
