import { apolloCache, grafbase, hive, startRivals, stock } from '../contenders/rivals.js';
import { startGraph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { readEverything } from '../graph/mix.js';
import { drive } from '../load/drive.js';
import { MixRunner, type MixLap } from '../load/MixRunner.js';
import { profiled } from '../load/profile.js';
import { interleave } from '../load/race.js';
import { median, percentile, sum } from '../load/statistics.js';
import type { Finding } from '../report/Result.js';
import { fewRounds, type Scenario } from './Scenario.js';

const SLOW_SUBGRAPH_MS = 20;
const CONNECTIONS_WITH_SLOW_SUBGRAPHS = 64;

const perThousand = (laps: readonly MixLap[], measure: 'fetches' | 'fields'): number =>
  (1000 * sum(laps.map((lap) => lap[measure]))) / sum(laps.map((lap) => lap.count));

function staleReads({ contender, reads, staleReads: value }: MixRunner): Finding {
  const subject = `Stale reads in ${reads.toLocaleString('en')}: ${contender.name}`;
  return { subject, value, unit: '', atLeast: 0, atMost: 0 };
}

export const mix: Scenario = {
  name: 'mix',
  title: 'A Zipf mix with 1% mutations: subgraph load for 1,000 requests, once warm',
  async run(bench) {
    const variants = [
      { name: 'No cache', cache: { enabled: false } },
      { name: 'field_reuse: false', all: { field_reuse: false } },
      { name: 'Default' },
    ];
    const rows: [name: string, fetches: number, fields: number, stale: number][] = [];
    const findings: Finding[] = [];
    // These are counts and not times, so they need no rounds.
    for (const variant of variants) {
      const larder = await startLarder(bench, await startGraph(bench), variant);
      const runner = new MixRunner(larder);
      if (larder.caches) {
        const everything = readEverything();
        const count = Math.min(everything.length, bench.scaled(everything.length));
        await drive(larder, {
          count,
          connections: 4,
          next: (at) => everything[at] ?? { query: '' },
        });
        await runner.lap(bench.scaled(20_000));
      }
      const count = bench.scaled(larder.caches ? 30_000 : 10_000);
      const laps = [await profiled(bench, larder, '', () => runner.lap(count))];
      const [fetches, fields] = [perThousand(laps, 'fetches'), perThousand(laps, 'fields')];
      rows.push([variant.name, fetches, fields, runner.staleReads]);
      await larder.child.stop();
      if (!larder.caches) continue;
      const value = 100 * (1 - fetches / (rows[0]?.[1] ?? NaN));
      const atLeast = variant.all ? undefined : 90;
      findings.push({
        subject: `Subgraph requests saved: ${variant.name}`,
        value,
        unit: '%',
        atLeast,
      });
      findings.push(staleReads(runner));
    }
    return {
      findings,
      table: { columns: ['Larder', 'Subgraph requests', 'Fields', 'Stale reads'], rows },
    };
  },
};

export const mixBesidePeers: Scenario = {
  name: 'mix-peers',
  title: `The mix with ${SLOW_SUBGRAPH_MS} ms subgraphs, beside the peers`,
  async run(bench) {
    const slow = { delayMs: SLOW_SUBGRAPH_MS };
    const redis = await bench.startRedis();
    const larder = new MixRunner(
      await startLarder(bench, await startGraph(bench, slow), { redis }),
    );
    const runners = [larder];
    for (const rival of bench.options.alone ? [] : [stock, apolloCache, hive, grafbase]) {
      const started = await startRivals(bench, await startGraph(bench, slow), [rival]);
      runners.push(...started.map((contender) => new MixRunner(contender)));
    }

    // Every cache gets the same requests, and so the same chance to fill.
    const play = (runner: MixRunner, count: number): Promise<MixLap> =>
      runner.lap(bench.scaled(count), CONNECTIONS_WITH_SLOW_SUBGRAPHS);
    for (const runner of runners) await play(runner, runner.contender.caches ? 8000 : 2000);
    const laps = await interleave(fewRounds(bench), runners, (runner) => play(runner, 1500));
    if (bench.options.profile)
      await profiled(bench, larder.contender, '', () => play(larder, 5000));

    const rows = [...laps].map(([{ contender, staleReads: stale, reads, errors }, own]) => {
      const latenciesMs = own.flatMap((lap) => lap.latenciesMs);
      return [
        contender.name,
        median(own.map((lap) => lap.perSecond)),
        median(latenciesMs),
        percentile(latenciesMs, 0.99),
        perThousand(own, 'fetches'),
        perThousand(own, 'fields'),
        `${stale.toLocaleString('en')} in ${reads.toLocaleString('en')}`,
        errors,
      ];
    });
    const load = ['Subgraph requests for 1,000', 'Fields for 1,000'];
    const columns = ['Gateway', 'Requests/s', 'p50 ms', 'p99 ms', ...load, 'Stale reads', 'Errors'];
    return { findings: [staleReads(larder)], table: { columns, rows } };
  },
};
