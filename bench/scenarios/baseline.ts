import { startGraph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { different, neverSeen, repeated } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { ratioOf, type Finding, type Rate } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const PATHS = [
  { name: 'repeated', workloadOf: repeated },
  { name: 'assembled', workloadOf: different },
  { name: 'redis', workloadOf: different, cache: { memory: { max_size: 0 } } },
  { name: 'uncached', workloadOf: different, cacheable: false },
  { name: 'fill', workloadOf: neverSeen },
];

/** Rates from different runs cannot be compared on a noisy machine, so two builds take turns in one. */
export function baseline(dist: string): Scenario {
  return {
    name: 'baseline',
    title: 'Beside another build',
    async run(bench) {
      const rates: Rate[] = [];
      const findings: Finding[] = [];
      for (const { name, workloadOf, cache, cacheable = true } of PATHS) {
        const graph = await startGraph(bench, { cacheable });
        const contenders = [];
        for (const build of [{}, { name: 'Baseline', dist }]) {
          const options = { ...build, ...(cache && { cache }), redis: await bench.startRedis() };
          contenders.push({ ...(await startLarder(bench, graph, options)), caches: cacheable });
        }
        for (const size of bench.options.sizes) {
          const workload = { ...workloadOf(size), name: `${name}, ${size}` };
          rates.push(...(await race(bench, contenders, workload)));
          const value = ratioOf(rates, workload.name, 'Larder', 'Baseline');
          findings.push({ subject: workload.name, value, unit: '×', atLeast: 0.9 });
        }
        await bench.stopAll();
      }
      return { rates, findings };
    },
  };
}
