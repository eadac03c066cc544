import type { Bench } from '../Bench.js';
import type { Contender } from '../contenders/startGraph.js';
import type { Workload } from '../graph/workloads.js';
import type { Rate } from '../report/Result.js';
import { profiled } from './profile.js';
import { Runner, type Lap } from './Runner.js';
import { median } from './statistics.js';

/** Above this, a path that should be all hits was not the one measured. */
const MAX_FETCHES_PER_HIT = 0.01;

/** Runs each of them in every round, in an order that rotates so that none always follows another. */
export async function interleave<Entrant, Outcome>(
  rounds: number,
  entrants: readonly Entrant[],
  run: (entrant: Entrant) => Promise<Outcome>,
): Promise<Map<Entrant, Outcome[]>> {
  const outcomes = new Map(entrants.map((entrant) => [entrant, [] as Outcome[]]));
  for (let round = 0; round < rounds; round++) {
    const first = round % entrants.length;
    for (const entrant of [...entrants.slice(first), ...entrants.slice(0, first)]) {
      outcomes.get(entrant)?.push(await run(entrant));
    }
  }
  return outcomes;
}

export interface RaceOptions {
  readonly rounds: number;
  /** The length of a round, as a multiple of `--seconds`. */
  readonly length?: number;
  /** True if an earlier race has warmed the contenders on the same requests. */
  readonly isWarm?: boolean;
}

/** The rates of the contenders on one workload. */
export function race(
  bench: Bench,
  contenders: readonly Contender[],
  workload: Workload,
  rounds = bench.roundsUpTo(5),
): Promise<Rate[]> {
  const runners = contenders.map((contender) => new Runner(contender, workload));
  return raceRunners(bench, runners, { rounds });
}

/** The rates of the runners. One that fails is reported and gets no rate, and the others go on. */
export async function raceRunners(
  bench: Bench,
  runners: readonly Runner[],
  { rounds, length = 1, isWarm = false }: RaceOptions,
): Promise<Rate[]> {
  const { scale, profile } = bench.options;
  const seconds = bench.options.seconds * length;
  const laps = new Map(runners.map((runner) => [runner, [] as Lap[]]));
  const attempt = async (runner: Runner, step: () => Promise<unknown>): Promise<void> => {
    try {
      if (laps.has(runner)) await step();
    } catch (error) {
      laps.delete(runner);
      bench.reportFailure(`${runner.contender.name} (${runner.workload.name})`, error);
    }
  };

  for (const runner of isWarm ? [] : runners) await attempt(runner, () => runner.warmUp(scale));
  await interleave(rounds, runners, (runner) =>
    attempt(runner, async () => laps.get(runner)?.push(await runner.lap({ seconds }))),
  );
  const rates: Rate[] = [];
  for (const [runner, own] of laps) {
    const { contender, workload } = runner;
    await attempt(runner, async () => {
      if (profile && contender.isLarder) {
        await profiled(bench, contender, workload.name, () => runner.lap({ seconds: seconds * 4 }));
      }
      rates.push(requireHits(runner, summarise(contender.name, workload.name, own)));
    });
  }
  return rates;
}

/** @throws if a cache that holds every entry still called the subgraphs for them. */
function requireHits({ contender, workload }: Runner, rate: Rate): Rate {
  const misses = rate.fetchesPerRequest - (workload.fetchesWhenCached ?? 0);
  if (!contender.caches || !workload.priming || misses <= MAX_FETCHES_PER_HIT) return rate;
  throw new Error(
    `It is warm, yet made ${rate.fetchesPerRequest.toFixed(2)} subgraph calls a request.`,
  );
}

function summarise(contender: string, workload: string, laps: readonly Lap[]): Rate {
  const rates = laps.map((lap) => lap.perSecond);
  return {
    contender,
    workload,
    perSecond: median(rates),
    slowest: Math.min(...rates),
    fastest: Math.max(...rates),
    cpuMs: median(laps.map((lap) => lap.cpuMs)),
    redisCpuMs: median(laps.map((lap) => lap.redisCpuMs)),
    busyShare: median(laps.map((lap) => lap.busyShare)),
    fetchesPerRequest: median(laps.map((lap) => lap.fetchesPerRequest)),
  };
}
