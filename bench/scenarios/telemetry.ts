import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../test/support/redis.js';
import { startGraph, type Contender, type Graph } from '../contenders/startGraph.js';
import { startLarder, type LarderOptions } from '../contenders/startLarder.js';
import { different, repeated } from '../graph/workloads.js';
import { race } from '../load/race.js';
import { percentLost, type Finding, type Rate } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

interface Variant extends LarderOptions {
  readonly name: string;
  readonly costAtMost?: number;
  /** The proof that what is measured was on. */
  readonly hasWorked: (larder: Contender) => Promise<boolean> | boolean;
}

async function variants(graph: Graph): Promise<Variant[]> {
  const listen = `127.0.0.1:${await freePort()}`;
  const otlp = { enabled: true, protocol: 'http', endpoint: `${graph.origin}/v1/traces` };
  return [
    {
      name: 'Metrics',
      costAtMost: 10,
      config: { telemetry: { exporters: { metrics: { prometheus: { enabled: true, listen } } } } },
      hasWorked: async () =>
        /^larder_requests/m.test(await (await fetch(`http://${listen}/metrics`)).text()),
    },
    {
      name: 'Request logs',
      costAtMost: 10,
      logLevel: 'info',
      hasWorked: ({ child }) => statSync(child.logFile).size > 10_000,
    },
    {
      name: 'Traces at 1%',
      config: { telemetry: { exporters: { tracing: { otlp, common: { sampler: 0.01 } } } } },
      async hasWorked() {
        // After a short run, the first batch may still be waiting.
        for (let tries = 0; tries < 100; tries++) {
          if ((await graph.counts()).traceExports > 0) return true;
          await sleep(100);
        }
        return false;
      },
    },
  ];
}

export const telemetry: Scenario = {
  name: 'telemetry',
  title: 'The cost of metrics, logs and traces, on the small query',
  async run(bench) {
    const [graph, redis] = [await startGraph(bench), await bench.startRedis()];
    const plain = await startLarder(bench, graph, { redis });
    const started = new Map<Variant, Contender>();
    for (const variant of await variants(graph)) {
      started.set(variant, await startLarder(bench, graph, { redis, ...variant }));
    }

    // The small query is the worst case: the cost is much the same for any request.
    const workloads = [
      { ...repeated('small'), name: 'repeated' },
      { ...different('small'), name: 'assembled' },
    ];
    const rates: Rate[] = [];
    for (const workload of workloads) {
      rates.push(...(await race(bench, [plain, ...started.values()], workload)));
    }

    const findings: Finding[] = [];
    for (const [{ name, costAtMost, hasWorked }, larder] of started) {
      if (!(await hasWorked(larder))) throw new Error(`${name}: nothing was recorded.`);
      for (const workload of workloads) {
        const value = percentLost(rates, workload.name, name, plain.name);
        findings.push({
          subject: `${name}, rate lost: ${workload.name}`,
          value,
          unit: '%',
          atMost: costAtMost,
        });
      }
    }
    return { rates, findings };
  },
};
