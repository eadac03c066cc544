import { existsSync } from 'node:fs';
import type { Bench } from '../Bench.js';
import { startGraph, type Contender } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { different, repeated } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { percentLost, type Finding, type Rate } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const ON_HITS = [
  'onRequest',
  'onOperation',
  'onSubgraphRequest',
  'onSubgraphResponse',
  'onResponse',
];

/** A hook that does nothing but leave a file the first time, as proof that it ran. */
function noOpHook(bench: Bench, name: string): { config: object; hasRun: () => boolean } {
  const proof = `${bench.write('proof', '')}.ran`;
  const module = bench.write(
    'hooks.mjs',
    `import { writeFileSync } from 'node:fs';
    let hasRun = false;
    export default {
      ${name}(_, next) {
        if (!hasRun) writeFileSync(${JSON.stringify(proof)}, '');
        hasRun = true;
        ${name === 'onFetch' ? 'return next();' : ''}
      },
    };`,
  );
  return { config: { hooks: [{ module }] }, hasRun: () => existsSync(proof) };
}

export const hooks: Scenario = {
  name: 'hooks',
  title: 'The cost of one hook that does nothing, on the small query',
  async run(bench) {
    const cacheable = await startGraph(bench);
    const uncacheable = await startGraph(bench, { cacheable: false });
    // `onFetch` runs only on misses, so it is measured where nothing is cached.
    const races = [
      {
        graph: cacheable,
        names: ON_HITS,
        workloads: [
          ['repeated', repeated],
          ['assembled', different],
        ] as const,
      },
      { graph: uncacheable, names: ['onFetch'], workloads: [['uncached', different]] as const },
    ];
    const rates: Rate[] = [];
    const findings: Finding[] = [];
    for (const { graph, names, workloads } of races) {
      const caches = graph === cacheable;
      const plain = { ...(await startLarder(bench, graph)), caches };
      const modules = names.map((name) => ({ name, ...noOpHook(bench, name) }));
      const hooked: Contender[] = [];
      for (const { name, config } of modules) {
        hooked.push({ ...(await startLarder(bench, graph, { name, config })), caches });
      }
      for (const [workload, workloadOf] of workloads) {
        const load = { ...workloadOf('small'), name: workload };
        rates.push(...(await race(bench, [plain, ...hooked], load, bench.roundsUpTo(3))));
        for (const { name, hasRun } of modules) {
          if (!hasRun()) throw new Error(`${name} did not run.`);
          const value = percentLost(rates, workload, name, plain.name);
          findings.push({ subject: `${name}, rate lost: ${workload}`, value, unit: '%' });
        }
      }
    }
    return { rates, findings };
  },
};
