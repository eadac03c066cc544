import { startGraph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import { checkAnswer } from '../load/checkAnswer.js';
import { ask, drive } from '../load/drive.js';
import type { Scenario } from './Scenario.js';

export const stampede: Scenario = {
  name: 'stampede',
  title: '1,000 concurrent misses',
  async run(bench) {
    // Slow enough for every request to arrive while the first is still being fetched.
    const graph = await startGraph(bench, { delayMs: 1000 });
    const larder = await startLarder(bench, graph, { redis: await bench.startRedis() });
    const query = 'query ($id: ID!) { recipe(id: $id) { title } }';
    await ask(larder, { query, variables: { id: 0 } });

    const fetches: number[] = [];
    while (fetches.length < bench.roundsUpTo(3)) {
      const operation = { query, variables: { id: 100 + fetches.length } };
      const before = await graph.counts();
      await drive(larder, {
        count: 1000,
        connections: 1000,
        next: () => operation,
        onReply: ({ body }) => checkAnswer(operation, body.toString()),
      });
      fetches.push((await graph.counts()).requests - before.requests);
    }
    const subject = 'Subgraph requests for 1,000 concurrent misses';
    return {
      findings: [{ subject, value: Math.max(...fetches), unit: '', atLeast: 1, atMost: 1 }],
    };
  },
};
