import type { Bench } from '../Bench.js';
import { startGraph, type GraphOptions } from '../contenders/startGraph.js';
import { startLarder, type LarderOptions } from '../contenders/startLarder.js';
import { cachedProducts, catalogSize, newProducts } from '../graph/longTail.js';
import { SHOP } from '../graph/schemas.js';
import { different, repeated, type Workload } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { CACHE_PATHS } from '../options.js';
import { rateFinding, type Finding, type Rate } from '../report/Result.js';
import { PATHS } from './longTail.js';
import type { Scenario } from './Scenario.js';

interface Comparison {
  readonly graph: GraphOptions;
  readonly larder?: LarderOptions;
  readonly workloads: readonly Workload[];
}

function comparisons({ options: { paths, sizes, scale } }: Bench): Comparison[] {
  const longTail = paths.map((path) => {
    const workload = path === 'fill' ? newProducts : cachedProducts(catalogSize(scale));
    const workloads = [{ ...workload, name: `long tail, ${path}` }];
    return { graph: { schemas: SHOP, isTagged: true }, larder: PATHS[path].larder, workloads };
  });
  if (paths.length < CACHE_PATHS.length) return longTail;
  const named = (name: string): Workload[] =>
    sizes.map((size) => ({ ...different(size), name: `${name}, ${size}` }));
  return [
    ...longTail,
    { graph: {}, workloads: [{ ...repeated('medium'), name: 'repeated' }, ...named('assembled')] },
    {
      graph: { cacheable: false },
      workloads: named('uncached').map((one) => ({ ...one, priming: undefined })),
    },
  ];
}

/** Rates from different runs cannot be compared on a noisy machine, so two builds take turns in one. */
export function baseline(dist: string): Scenario {
  return {
    name: 'baseline',
    title: 'Beside another build',
    async run(bench) {
      const rates: Rate[] = [];
      const findings: Finding[] = [];
      for (const { larder, workloads, ...comparison } of comparisons(bench)) {
        const graph = await startGraph(bench, comparison.graph);
        const contenders = [];
        for (const build of [{ name: 'Larder' }, { name: 'Baseline', dist }]) {
          const options = { ...larder, ...build, redis: await bench.startRedis() };
          contenders.push(await startLarder(bench, graph, options));
        }
        for (const workload of workloads) {
          rates.push(...(await race(bench, contenders, workload)));
          findings.push(rateFinding(rates, workload.name, 'Larder', 'Baseline', 0.9));
        }
        await bench.stopAll();
      }
      return { rates, findings };
    },
  };
}
