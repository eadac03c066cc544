import type { Events } from '../events/Events.js';
import { ListenerStack, type EventListeners } from '../telemetry/ListenerStack.js';
import type { MetricCollector } from '../telemetry/metrics/MetricCollector.js';
import { subtractSnapshots, type MetricSnapshot } from '../telemetry/metrics/MetricSnapshot.js';
import type { Telemetry } from '../telemetry/Telemetry.js';
import type { Gather } from '../telemetry/workers/WorkerChannel.js';
import { KEPT_SAMPLES, STEP_MS, type RecentPurge, type Sample } from './ConsoleData.js';
import { describePurge } from './describePurge.js';
import { FetchTimes } from './FetchTimes.js';
import { rowsOf, totalOf } from './rowsOf.js';
import { bySubgraph, byType, sumBy } from './sumBy.js';

const KEPT_PURGES = 30;

interface RecentActivity {
  readonly samples: readonly Sample[];
  readonly purges: readonly RecentPurge[];
}

/** Records the last few minutes, so that the charts are full as soon as the console is opened. */
export class History {
  readonly #metrics: MetricCollector;
  readonly #listeners: ListenerStack;
  readonly #fetchTimes = new FetchTimes();
  readonly #gather: Gather<RecentActivity>;
  #samples: readonly Sample[] = [];
  #purges: readonly RecentPurge[] = [];
  #lastSnapshots: readonly MetricSnapshot[] = [];
  #timer: NodeJS.Timeout | undefined;
  #openConsoles = 0;

  constructor(events: Events, { metrics, workers }: Telemetry) {
    this.#metrics = metrics;
    this.#gather = workers.share({ topic: 'history', keepsLastReply: false }, (sinceMs = 0) => ({
      samples: this.#samples.filter(({ endMs }) => endMs > sinceMs),
      purges: this.#purges,
    }));
    this.#listeners = new ListenerStack(events);
  }

  /** Records until every caller has called the returned function, which it must do only once. */
  start(): () => void {
    const purges: EventListeners = {
      purge: (event) => {
        this.#purges = [describePurge(event), ...this.#purges.slice(0, KEPT_PURGES - 1)];
      },
    };
    const stopListening = this.#listeners.push([this.#fetchTimes.listeners, purges]);
    if (this.#openConsoles++ === 0) {
      this.#lastSnapshots = this.#metrics.read();
      this.#schedule(Date.now());
    }
    return () => {
      stopListening();
      if (--this.#openConsoles === 0) clearTimeout(this.#timer);
    };
  }

  /** Returns the activity of all workers together. */
  async since(sinceMs: number): Promise<RecentActivity> {
    const activities = (await this.#gather(sinceMs)).map(({ value }) => value);
    const samples = activities.flatMap((activity) => activity.samples);
    const ends = [...new Set(samples.map(({ endMs }) => endMs))].sort((a, b) => a - b);
    const purges = activities
      .flatMap((activity) => activity.purges)
      .sort((a, b) => b.atMs - a.atMs);
    return {
      samples: ends.map((endMs) => sumSamples(endMs, samples)),
      purges: purges.slice(0, KEPT_PURGES),
    };
  }

  /** Samples end at multiples of the step, so that those of different workers can be added up. */
  #schedule(afterMs: number): void {
    const endMs = afterMs - (afterMs % STEP_MS) + STEP_MS;
    this.#timer = setTimeout(
      () => {
        this.#sample(endMs);
        this.#schedule(Math.max(endMs, Date.now()));
      },
      Math.min(endMs - Date.now(), 2 * STEP_MS),
    ).unref();
  }

  #sample(endMs: number): void {
    const snapshots = this.#metrics.read();
    const deltas = subtractSnapshots(snapshots, this.#lastSnapshots);
    this.#lastSnapshots = snapshots;

    const operations = rowsOf(deltas, 'executionTime');
    const lookups = rowsOf(deltas, 'lookups')
      .filter(({ value }) => value > 0)
      .map(({ label, value }) => ({
        subgraph: label('subgraph'),
        type: label('type'),
        hits: label('result') === 'hit' ? value : 0,
        misses: label('result') === 'miss' ? value : 0,
        fetches: 0,
        fetchMs: 0,
      }));
    const sample: Sample = {
      endMs,
      operations: totalOf(operations, 'count'),
      operationMs: totalOf(operations) * 1000,
      types: sumBy([...lookups, ...this.#fetchTimes.take()], byType),
      subgraphs: rowsOf(deltas, 'fetchTime')
        .filter(({ count }) => count > 0)
        .map((row) => ({
          subgraph: row.label('subgraph'),
          fetches: row.count,
          fetchMs: row.value * 1000,
        })),
    };
    if (sample.operations + sample.types.length + sample.subgraphs.length === 0) return;
    this.#samples = [...this.#samples.slice(1 - KEPT_SAMPLES), sample];
  }
}

function sumSamples(endMs: number, all: readonly Sample[]): Sample {
  const samples = all.filter((sample) => sample.endMs === endMs);
  const types = samples.flatMap((sample) => sample.types);
  const subgraphs = samples.flatMap((sample) => sample.subgraphs);
  return {
    endMs,
    operations: samples.reduce((sum, { operations }) => sum + operations, 0),
    operationMs: samples.reduce((sum, { operationMs }) => sum + operationMs, 0),
    types: sumBy(types, byType),
    subgraphs: sumBy(subgraphs, bySubgraph),
  };
}
