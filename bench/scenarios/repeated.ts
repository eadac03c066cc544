import { apolloCache, bare, hive, startRivals } from '../contenders/rivals.js';
import { startGraph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { repeated } from '../graph/workloads.js';
import { raceRunners } from '../load/race.js';
import { requireWrk, WrkRunner } from '../load/WrkRunner.js';
import { rateFinding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

export const repeatedRequest: Scenario = {
  name: 'repeated',
  title: 'One request repeated, with a 5 KB answer, under wrk',
  async run(bench) {
    requireWrk();
    const graph = await startGraph(bench);
    const larder = await startLarder(bench, graph, { redis: await bench.startRedis() });
    const contenders = [larder, ...(await startRivals(bench, graph, [bare, hive, apolloCache]))];
    const workload = repeated('medium');
    const runners = contenders.map((contender) => new WrkRunner(bench, contender, workload, 1));
    const rates = await raceRunners(bench, runners, { rounds: bench.options.rounds });
    const findings = [
      rateFinding(rates, workload.name, larder.name, bare.name, 0.7),
      rateFinding(rates, workload.name, larder.name, hive.name),
      rateFinding(rates, workload.name, larder.name, apolloCache.name),
    ];
    return { rates, findings };
  },
};
