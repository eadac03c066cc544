import type { Events } from '../events/Events.js';
import { acrossReloads } from '../telemetry/acrossReloads.js';
import { Listening, type Listeners } from '../telemetry/Listening.js';
import { metersOf, type Meters } from '../telemetry/metrics/Meters.js';
import { subtractReadings, type Reading } from '../telemetry/metrics/Reading.js';
import { acrossWorkers } from '../telemetry/workers/acrossWorkers.js';
import { KEPT_SAMPLES, STEP_MS, type RecentPurge, type Sample } from './ConsoleData.js';
import { describePurge } from './describePurge.js';
import { FetchTimes } from './FetchTimes.js';
import { rowsOf, totalOf } from './rowsOf.js';
import { bySubgraph, byType, sumBy } from './sumBy.js';

const KEPT_PURGES = 30;

interface Past {
  readonly samples: readonly Sample[];
  readonly purges: readonly RecentPurge[];
}

export const historyOf = acrossReloads((events) => new History(events));

/** The last few minutes, so that the charts are full as soon as the console is opened. */
class History {
  readonly #meters: Meters;
  readonly #listening: Listening;
  readonly #fetchTimes = new FetchTimes();
  readonly #gather = acrossWorkers(
    { topic: 'history', keepsAnswers: false },
    (sinceMs = 0): Past => ({
      samples: this.#samples.filter(({ endMs }) => endMs > sinceMs),
      purges: this.#purges,
    }),
  );
  #samples: readonly Sample[] = [];
  #purges: readonly RecentPurge[] = [];
  #lastReadings: readonly Reading[] = [];
  #timer: NodeJS.Timeout | undefined;
  #users = 0;

  constructor(events: Events) {
    this.#meters = metersOf(events);
    this.#listening = new Listening(events);
  }

  /** Records until each function that this returned has been called, once. */
  start(): () => void {
    const purges: Listeners = {
      purge: (event) => {
        this.#purges = [describePurge(event), ...this.#purges.slice(0, KEPT_PURGES - 1)];
      },
    };
    const stepDown = this.#listening.takeOver([this.#fetchTimes.listeners, purges]);
    if (this.#users++ === 0) {
      this.#lastReadings = this.#meters.read();
      this.#schedule(Date.now());
    }
    return () => {
      stepDown();
      if (--this.#users === 0) clearTimeout(this.#timer);
    };
  }

  /** Of all workers together. */
  async since(sinceMs: number): Promise<Past> {
    const pasts = (await this.#gather(sinceMs)).map(({ value }) => value);
    const samples = pasts.flatMap((past) => past.samples);
    const ends = [...new Set(samples.map(({ endMs }) => endMs))].sort((a, b) => a - b);
    const purges = pasts.flatMap((past) => past.purges).sort((a, b) => b.atMs - a.atMs);
    return {
      samples: ends.map((endMs) => sumSamples(endMs, samples)),
      purges: purges.slice(0, KEPT_PURGES),
    };
  }

  /** Steps end by the wall clock, so that those of different workers can be added. */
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
    const readings = this.#meters.read();
    const news = subtractReadings(readings, this.#lastReadings);
    this.#lastReadings = readings;

    const operations = rowsOf(news, 'executionTime');
    const lookups = rowsOf(news, 'lookups')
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
      subgraphs: rowsOf(news, 'fetchTime')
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
