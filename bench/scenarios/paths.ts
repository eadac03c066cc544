import type { Bench } from '../Bench.js';
import {
  apolloCache,
  bare,
  grafbase,
  hive,
  startRivals,
  stock,
  type Rival,
} from '../contenders/rivals.js';
import { startGraph, type Contender } from '../contenders/startGraph.js';
import { startAdapter, startLarder } from '../contenders/startLarder.js';
import { different, neverSeen, repeated, type Size, type Workload } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { Runner } from '../load/Runner.js';
import { ratioOf, type Rate, type Result } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

/** The least that Larder's rate should be, as a multiple of a rival's. */
type Targets = readonly (readonly [Rival, Partial<Record<Size, number>>])[];

async function compare(
  bench: Bench,
  larder: Contender,
  workloadOf: (size: Size) => Workload,
  targets: Targets,
): Promise<Result> {
  const { sizes } = bench.options;
  const rivals = await startRivals(
    bench,
    larder.graph,
    targets.map(([rival]) => rival),
  );
  const rates: Rate[] = [];
  for (const size of sizes)
    rates.push(...(await race(bench, [larder, ...rivals], workloadOf(size))));
  const findings = targets.flatMap(([{ name }, least]) =>
    sizes.map((size) => ({
      subject: `Over ${name}: ${size}`,
      value: ratioOf(rates, size, larder.name, name),
      unit: '×' as const,
      atLeast: least[size],
    })),
  );
  return { rates, findings };
}

async function startOnRedis(bench: Bench, cache?: { memory: object }): Promise<Contender> {
  return startLarder(bench, await startGraph(bench), { redis: await bench.startRedis(), cache });
}

export const paths: readonly Scenario[] = [
  {
    name: 'repeated',
    title: 'One request repeated, Redis configured',
    run: async (bench) =>
      compare(bench, await startOnRedis(bench), repeated, [
        [bare, { small: 0.7, heavy: 0.7 }],
        [hive, { heavy: 5 }],
        [apolloCache, { heavy: 5 }],
      ]),
  },
  {
    name: 'assembled',
    title: 'All requests different, from the memory tier',
    run: async (bench) =>
      compare(bench, await startOnRedis(bench), different, [
        [stock, { small: 15, heavy: 20 }],
        [grafbase, { small: 1, heavy: 1 }],
      ]),
  },
  {
    name: 'redis',
    title: 'All requests different, from Redis with the memory tier off',
    run: async (bench) =>
      compare(bench, await startOnRedis(bench, { memory: { max_size: 0 } }), different, [
        [stock, { small: 6, heavy: 6 }],
      ]),
  },
  {
    name: 'uncached',
    title: 'Nothing cacheable',
    async run(bench) {
      const graph = await startGraph(bench, { cacheable: false });
      const larder = await startLarder(bench, graph, { redis: await bench.startRedis() });
      return compare(bench, { ...larder, caches: false }, different, [
        [stock, { small: 2, heavy: 2.5 }],
      ]);
    },
  },
  {
    name: 'fill',
    title: 'Every request a miss that fills Redis',
    async run(bench) {
      const [graph, redis] = [await startGraph(bench), await bench.startRedis()];
      const larder = await startLarder(bench, graph, { redis });
      const result = await compare(bench, larder, neverSeen, [[stock, { small: 1, heavy: 1 }]]);

      // A fill that is dropped under load costs nothing, so see what a second instance can find.
      const second = await startLarder(bench, graph, { redis });
      for (const { contender, workload, perSecond, fetchesPerRequest } of result.rates ?? []) {
        if (contender !== larder.name) continue;
        const reader = new Runner(second, neverSeen(workload as Size));
        await reader.lap({ count: 1 });
        reader.position = Math.ceil((perSecond * bench.options.seconds * bench.options.rounds) / 2);
        const again = await reader.lap({ count: Math.min(100, reader.position), connections: 1 });
        const found = Math.round(100 * (1 - again.fetchesPerRequest / fetchesPerRequest));
        bench.notes.push(
          `A second instance found ${found}% of a sample of the ${workload} fills in Redis.`,
        );
      }
      return result;
    },
  },
  {
    name: 'adapter',
    title: 'All requests different, warm, through the @apollo/gateway adapter',
    run: async (bench) =>
      compare(bench, await startAdapter(bench, await startGraph(bench)), different, [
        [stock, { small: 2, heavy: 2 }],
      ]),
  },
];
