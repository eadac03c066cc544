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

/** The rates of the contenders on one workload. */
export function race(
  bench: Bench,
  contenders: readonly Contender[],
  workload: Workload,
): Promise<Rate[]> {
  return raceRunners(
    bench,
    contenders.map((contender) => new Runner(contender, workload)),
  );
}

/** The rates of contenders that each have their own workload. */
export async function raceRunners(bench: Bench, runners: readonly Runner[]): Promise<Rate[]> {
  const { seconds, rounds, scale, profile } = bench.options;
  for (const runner of runners) await runner.warmUp(scale);
  const laps = await interleave(rounds, runners, (runner) => runner.lap({ seconds }));
  for (const runner of runners.filter(({ contender }) => profile && contender.isLarder)) {
    await profiled(bench, runner.contender, runner.workload.name, () =>
      runner.lap({ seconds: seconds * 3 }),
    );
  }

  return [...laps].map(([{ contender, workload }, own]) => {
    const rate = summarise(contender.name, workload.name, own);
    const misses = rate.fetchesPerRequest - (workload.fetchesWhenCached ?? 0);
    if (contender.caches && workload.priming && misses > MAX_FETCHES_PER_HIT) {
      const fetches = rate.fetchesPerRequest.toFixed(2);
      throw new Error(`${contender.name} is warm, yet made ${fetches} subgraph calls a request.`);
    }
    return rate;
  });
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
