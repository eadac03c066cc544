import type { Bench } from '../Bench.js';
import { startGraph, type Contender, type Graph } from '../contenders/startGraph.js';
import { LIVE_QUERIES, startLarder, SUBSCRIPTIONS } from '../contenders/startLarder.js';
import { KITCHEN_WITH_EVENTS } from '../graph/schemas.js';
import { liveRecipe, numbersFrom, recipeEvents } from '../graph/workloads.js';
import { rightAnswer } from '../load/checkAnswer.js';
import { LiveClients } from '../load/streams/LiveClients.js';
import { TRANSPORTS, type Transport } from '../load/streams/openStream.js';
import type { StreamGroup } from '../load/streams/StreamGroup.js';
import { Subscribers } from '../load/streams/Subscribers.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const TARGET_KB = 30;
const KINDS = ['Live query', 'Subscription'] as const;

interface Case {
  readonly kind: (typeof KINDS)[number];
  readonly transport: Transport;
  /** How many clients send the same operation with the same variables. */
  readonly clientsEach: number;
}

interface Memory {
  readonly heapKb: number;
  readonly residentKb: number;
}

export const idleStreams: Scenario = {
  name: 'idle-streams',
  title: 'The memory of an idle stream',
  async run(bench) {
    const graph = await startGraph(bench, { schemas: KITCHEN_WITH_EVENTS, isTagged: true });
    const findings: Finding[] = [];
    const rows: (string | number)[][] = [];
    for (const kind of KINDS) {
      for (const clientsEach of [10, 1]) {
        const sharing = clientsEach === 1 ? 'each different' : `${clientsEach} alike`;
        const heapsKb: number[] = [];
        for (const transport of TRANSPORTS) {
          const each = await measure(bench, graph, { kind, transport, clientsEach });
          heapsKb.push(each.heapKb);
          rows.push([kind, sharing, transport, each.heapKb, each.residentKb]);
        }
        findings.push({
          subject: `${kind}, ${sharing}: heap and buffers, on the costliest transport`,
          value: Math.max(...heapsKb),
          unit: ' KB',
          atMost: TARGET_KB,
        });
      }
    }
    const columns = ['Stream', 'Clients', 'Transport', 'Heap and buffers, KB', 'Resident, KB'];
    return { findings, table: { columns, rows } };
  },
};

/** Returns what one more stream adds to a new process, once the first streams have warmed it. */
async function measure(bench: Bench, graph: Graph, streams: Case): Promise<Memory> {
  const options = { cache: LIVE_QUERIES, config: SUBSCRIPTIONS, isProbed: true };
  const larder = await startLarder(bench, graph, options);
  const group = bench.streamsTo(larder);
  const open = opener(graph, group, streams);
  const warming = bench.scaled(500 / streams.clientsEach);
  const measured = bench.scaled(2000 / streams.clientsEach);
  await open(numbersFrom(0, warming));
  const before = await memoryOf(larder);
  await open(numbersFrom(warming, measured));
  const after = await memoryOf(larder);
  group.requireHealthy();
  group.close();
  await larder.child.stop();
  const count = measured * streams.clientsEach;
  return {
    heapKb: (after.heapKb - before.heapKb) / count,
    residentKb: (after.residentKb - before.residentKb) / count,
  };
}

/** The function that it returns resolves once every new stream has had a payload. */
function opener(
  graph: Graph,
  group: StreamGroup,
  { kind, transport, clientsEach }: Case,
): (distinct: readonly number[]) => Promise<void> {
  if (kind === 'Live query') {
    const clients = new LiveClients(group);
    const firstResult = (recipe: number): string => rightAnswer(liveRecipe(recipe));
    return (recipes) =>
      clients.open({ recipes, clientsEach, transports: [transport], firstResult });
  }
  const subscribers = new Subscribers(group, graph.publish);
  return (readers) =>
    subscribers.open(
      transport,
      readers.flatMap((reader) =>
        Array.from({ length: clientsEach }, () => recipeEvents('id title', reader)),
      ),
    );
}

async function memoryOf({ child }: Contender): Promise<Memory> {
  await child.untilIdle();
  const heapKb = Number(await child.probe('retainedBytes')) / 1000;
  return { heapKb, residentKb: child.residentMegabytes() * 1000 };
}
