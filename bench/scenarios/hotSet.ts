import type { Bench } from '../Bench.js';
import { grafbase, hiveRouter, startRivals, stock } from '../contenders/rivals.js';
import { startGraph, type Contender } from '../contenders/startGraph.js';
import { ADAPTER, startAdapter, startLarder } from '../contenders/startLarder.js';
import { different, type Size } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { rateFinding, type Rate, type Result } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

/** The least that a contender's rate should be, as a multiple of a baseline's. */
type Target = readonly [contender: string, baseline: string, least: Record<Size, number>];

async function compare(
  bench: Bench,
  contenders: readonly Contender[],
  targets: readonly Target[],
): Promise<Result> {
  const { sizes } = bench.options;
  const rates: Rate[] = [];
  for (const size of sizes) rates.push(...(await race(bench, contenders, different(size))));
  const findings = targets.flatMap(([contender, baseline, least]) =>
    sizes.map((size) => rateFinding(rates, size, contender, baseline, least[size])),
  );
  return { rates, findings };
}

export const assembled: Scenario = {
  name: 'assembled',
  title: 'Different requests for a few hundred hot entities, from memory',
  async run(bench) {
    const graph = await startGraph(bench);
    const larder = await startLarder(bench, graph, { redis: await bench.startRedis() });
    const others = [
      await startAdapter(bench, graph),
      ...(await startRivals(bench, graph, [stock, grafbase])),
    ];
    return compare(
      bench,
      [larder, ...others],
      [
        [larder.name, stock.name, { small: 15, heavy: 20 }],
        [larder.name, grafbase.name, { small: 1, heavy: 1 }],
        [ADAPTER, stock.name, { small: 2, heavy: 2 }],
      ],
    );
  },
};

export const uncached: Scenario = {
  name: 'uncached',
  title: 'Nothing cacheable',
  async run(bench) {
    const graph = await startGraph(bench, { cacheable: false });
    const larder = await startLarder(bench, graph, { redis: await bench.startRedis() });
    const rivals = await startRivals(bench, graph, [stock, hiveRouter]);
    return compare(
      bench,
      [{ ...larder, caches: false }, ...rivals],
      [
        [larder.name, stock.name, { small: 2, heavy: 2.5 }],
        [larder.name, hiveRouter.name, { small: 1, heavy: 1 }],
      ],
    );
  },
};
