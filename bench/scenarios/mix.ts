import { buildRelease } from '../../scripts/buildRelease.js';
import type { Bench } from '../Bench.js';
import { grafbase, hive, startRivals, stock } from '../contenders/rivals.js';
import { startGraph, type Graph } from '../contenders/startGraph.js';
import { startLarder, type LarderOptions } from '../contenders/startLarder.js';
import { readEverything } from '../graph/mix.js';
import { sendAll } from '../load/drive.js';
import { MixRunner, type MixLap } from '../load/MixRunner.js';
import { profiled } from '../load/profile.js';
import { interleave } from '../load/race.js';
import { median, percentile, sum } from '../load/statistics.js';
import { printCount } from '../report/print.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

/** The first release, which the mix with slow subgraphs is compared with. */
const RELEASE = '385ae4c';
const RELEASE_NAME = `Larder at commit ${RELEASE}`;
const SLOW_SUBGRAPH_MS = 20;
const CONNECTIONS_WITH_SLOW_SUBGRAPHS = 64;

const perThousand = (laps: readonly MixLap[], measure: 'fetches' | 'fields'): number =>
  (1000 * sum(laps.map((lap) => lap[measure]))) / sum(laps.map((lap) => lap.count));

function staleReads({ contender, reads, staleReads: value }: MixRunner): Finding {
  const subject = `Stale reads in ${printCount(reads)}: ${contender.name}`;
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
    const rows: [name: string, fetches: number, fields: number, stale: string][] = [];
    const findings: Finding[] = [];
    // These are counts and not times, so they need no rounds.
    for (const variant of variants) {
      const larder = await startLarder(bench, await startGraph(bench), variant);
      const runner = new MixRunner(larder);
      if (larder.caches) {
        const everything = readEverything();
        const count = bench.scaled(everything.length);
        await sendAll(larder, everything.slice(0, count));
        await runner.lap(bench.scaled(20_000));
      }
      const count = bench.scaled(larder.caches ? 30_000 : 10_000);
      const laps = [await profiled(bench, larder, '', () => runner.lap(count))];
      const [fetches, fields] = [perThousand(laps, 'fetches'), perThousand(laps, 'fields')];
      rows.push([variant.name, fetches, fields, String(runner.staleReads)]);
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

/** The mix edits the data, so each contender has a graph of its own. */
async function startBesidePeers(bench: Bench): Promise<[MixRunner, ...MixRunner[]]> {
  const slowGraph = (): Promise<Graph> => startGraph(bench, { delayMs: SLOW_SUBGRAPH_MS });
  const onRedis = async (options: LarderOptions): Promise<MixRunner> =>
    new MixRunner(
      await startLarder(bench, await slowGraph(), { ...options, redis: await bench.startRedis() }),
    );
  const runners: [MixRunner, ...MixRunner[]] = [await onRedis({})];
  if (bench.options.alone) return runners;
  try {
    runners.push(
      await onRedis({ name: RELEASE_NAME, dist: await buildRelease(RELEASE), isProbed: false }),
    );
  } catch (error) {
    bench.reportFailure(RELEASE_NAME, error);
  }
  for (const rival of [stock, hive, grafbase]) {
    const started = await startRivals(bench, await slowGraph(), [rival]);
    runners.push(...started.map((contender) => new MixRunner(contender)));
  }
  return runners;
}

export const mixBesidePeers: Scenario = {
  name: 'mix-peers',
  title: `The mix with ${SLOW_SUBGRAPH_MS} ms subgraphs, beside the peers`,
  async run(bench) {
    const runners = await startBesidePeers(bench);
    const [larder] = runners;

    // Every cache gets the same requests, and so the same chance to fill.
    const play = (runner: MixRunner, count: number): Promise<MixLap> =>
      runner.lap(bench.scaled(count), CONNECTIONS_WITH_SLOW_SUBGRAPHS);
    for (const runner of runners) await play(runner, runner.contender.caches ? 8000 : 4000);
    const laps = await interleave(bench.roundsUpTo(3), runners, (runner) => play(runner, 1500));
    if (bench.options.profile)
      await profiled(bench, larder.contender, '', () => play(larder, 5000));

    const outcomes = [...laps].map(([runner, own]) => {
      const latenciesMs = own.flatMap((lap) => lap.latenciesMs);
      const perSecond = median(own.map((lap) => lap.perSecond));
      return {
        runner,
        own,
        perSecond,
        p50: median(latenciesMs),
        p99: percentile(latenciesMs, 0.99),
      };
    });
    const rows = outcomes.map(({ runner, own, perSecond, p50, p99 }) => [
      runner.contender.name,
      perSecond,
      p50,
      p99,
      perThousand(own, 'fetches'),
      `${printCount(runner.staleReads)} in ${printCount(runner.reads)}`,
      printCount(runner.wrongAnswers),
    ]);
    const columns = [
      'Gateway',
      'Right answers/s',
      'p50 ms',
      'p99 ms',
      'Subgraph requests for 1,000',
      'Stale reads',
      'Errors and wrong answers',
    ];

    const [now] = outcomes;
    const release = outcomes.find(({ runner }) => runner.contender.name === RELEASE_NAME);
    const overRelease = (measure: 'perSecond' | 'p99'): number | null =>
      now && release ? now[measure] / release[measure] : null;
    const findings: Finding[] = [
      {
        subject: `Rate over that of ${RELEASE_NAME}`,
        value: overRelease('perSecond'),
        unit: '×',
        atLeast: 2,
      },
      {
        subject: `p99 over that of ${RELEASE_NAME}`,
        value: overRelease('p99'),
        unit: '×',
        atMost: 0.5,
      },
      staleReads(larder),
    ];
    return { findings, table: { columns, rows } };
  },
};
