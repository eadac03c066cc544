import type { Bench } from '../Bench.js';
import { startGraph, type Contender, type Graph } from '../contenders/startGraph.js';
import { startLarder } from '../contenders/startLarder.js';
import type { Operation } from '../graph/Resolution.js';
import { different, recipeRange, repeated } from '../graph/workloads.js';
import { drive } from '../load/drive.js';
import { profiled } from '../load/profile.js';
import { interleave } from '../load/race.js';
import { Runner } from '../load/Runner.js';
import { median, percentile } from '../load/statistics.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const FACTOR = 10;
const RECIPES_PER_REQUEST = 100;

/** Work that can be made ten times larger. */
interface Dimension {
  readonly name: string;
  readonly amount: number;
  readonly work: (amount: number) => { count: number; operation: (index: number) => Operation };
}

const OPTIONAL_FIELDS = [
  ...['id', 'cuisine', 'minutes', 'servings', 'summary', 'rating', 'inStock'],
  ...['city', 'since', 'reviewCount'].map((field) => `author { ${field} }`),
];

/** The bits of the index choose the fields: a new alias or literal alone might need no new plan. */
function newOperation(index: number): Operation {
  const chosen = OPTIONAL_FIELDS.filter((_, bit) => (index >> bit) & 1).join(' ');
  return { query: `{ recipe(id: ${index}) { title cost reviews { author { name } } ${chosen} } }` };
}

function dimensions(bench: Bench): Dimension[] {
  return [
    {
      name: 'entities in a response',
      amount: 200,
      work: (amount) => ({
        count: bench.scaled(300),
        // The cook keeps the requests different, and so away from the response memo.
        operation: (index) => ({
          query: `query ($cook: ID!) {
            recipes(from: 0, count: ${amount}) { title inStock rating } cook(id: $cook) { name }
          }`,
          variables: { cook: index },
        }),
      }),
    },
    {
      name: 'entries in the cache',
      amount: bench.scaled(50) * RECIPES_PER_REQUEST,
      work: (amount) => ({
        count: amount / RECIPES_PER_REQUEST,
        operation: (index) =>
          recipeRange('inStock', index * RECIPES_PER_REQUEST, RECIPES_PER_REQUEST),
      }),
    },
    {
      name: 'distinct operations',
      amount: bench.scaled(50),
      work: (count) => ({ count, operation: newOperation }),
    },
  ];
}

/** In a new process, past its start-up and first plans, so that only this work counts. */
async function measure(
  bench: Bench,
  graph: Graph,
  { name, work }: Dimension,
  amount: number,
): Promise<{ seconds: number; megabytes: number }> {
  const larder = await startLarder(bench, graph, { isProbed: true });
  // Resident memory would not do: start-up leaves enough room in it to hide most of this work.
  const retained = async (): Promise<number> =>
    Number(await larder.child.probe('retainedBytes')) / 1e6;
  await new Runner(larder, different('small')).lap({ count: 300 });
  const megabytesBefore = await retained();
  const { count, operation } = work(amount);
  const runner = new Runner(larder, { name, warmUpCount: 0, checkEvery: 100, operation });
  const lap = await profiled(bench, larder, `${name} ${amount}`, () =>
    runner.lap({ count, connections: 2 }),
  );
  const megabytes = (await retained()) - megabytesBefore;
  await larder.child.stop();
  return { seconds: count / lap.perSecond, megabytes };
}

/** The p99 of a repeated request, alone and while another client sends only new operations. */
async function hitsWhilePlanning(bench: Bench, larder: Contender): Promise<Finding[]> {
  const { seconds } = bench.options;
  const hitP99Ms = async (): Promise<number> => {
    const latenciesMs: number[] = [];
    await drive(larder, {
      seconds,
      connections: 1,
      next: repeated('small').operation,
      onReply: (_, __, sentMs) => latenciesMs.push(performance.now() - sentMs),
    });
    return percentile(latenciesMs, 0.99);
  };
  await hitP99Ms();
  const quietMs = await hitP99Ms();
  const planning = drive(larder, { seconds, connections: 4, next: newOperation });
  const [busyMs] = await Promise.all([hitP99Ms(), planning]);
  return [
    { subject: 'A hit, p99', value: quietMs, unit: ' ms' },
    { subject: 'A hit while its core plans new operations, p99', value: busyMs, unit: ' ms' },
  ];
}

export const growth: Scenario = {
  name: 'growth',
  title: 'Cost as work grows',
  async run(bench) {
    const graph = await startGraph(bench);
    const findings: Finding[] = [];
    const rows: (string | number)[][] = [];
    for (const dimension of dimensions(bench)) {
      const amounts = [dimension.amount, dimension.amount * FACTOR];
      const rounds = await interleave(bench.roundsUpTo(3), amounts, (n) =>
        measure(bench, graph, dimension, n),
      );
      const [less, more] = [...rounds].map(([amount, costs]) => {
        const time = median(costs.map((cost) => cost.seconds));
        const memory = median(costs.map((cost) => cost.megabytes));
        rows.push([`${amount.toLocaleString('en')} ${dimension.name}`, time, memory]);
        return { time, memory };
      });
      for (const cost of ['time', 'memory'] as const) {
        const value = less && more && less[cost] > 0 ? more[cost] / less[cost] : null;
        findings.push({
          subject: `Ten times the ${dimension.name}: ${cost}`,
          value,
          unit: '×',
          atMost: FACTOR,
        });
      }
    }
    findings.push(...(await hitsWhilePlanning(bench, await startLarder(bench, graph))));
    return { findings, table: { columns: ['Work', 'Seconds', 'Heap kept, MB'], rows } };
  },
};

export const memory: Scenario = {
  name: 'memory',
  title: 'Writing ten times memory.max_size',
  async run(bench) {
    const megabytes = bench.scaled(64);
    const graph = await startGraph(bench);
    const larder = await startLarder(bench, graph, {
      cache: { memory: { max_size: megabytes * 1e6 } },
    });
    // Each recipe makes an entry of 3 KB in `pantry`, and one of a few bytes in `reviews`.
    const runner = new Runner(larder, {
      name: 'writes',
      warmUpCount: 0,
      checkEvery: 100,
      operation: (index) => recipeRange('shoppingList rating', index * 20, 20),
    });
    await profiled(bench, larder, '', async () => {
      while ((await graph.counts()).bytes < FACTOR * megabytes * 1e6) {
        await runner.lap({ count: 500, connections: 4 });
      }
    });

    runner.position--;
    const { fetchesPerRequest } = await runner.lap({ count: 1 });
    if (fetchesPerRequest > 0) throw new Error('The last entries written are not in the cache.');
    const subject = `Peak memory after writing ${FACTOR * megabytes} MB into ${megabytes} MB`;
    const value = larder.child.peakMegabytes();
    return { findings: [{ subject, value, unit: ' MB', atMost: 1.5 * megabytes + 150 }] };
  },
};
