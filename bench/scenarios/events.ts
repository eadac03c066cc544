import type { Bench } from '../Bench.js';
import { hiveEvents, hiveRouterEvents, startRivals } from '../contenders/rivals.js';
import { startGraph, type Contender, type Graph } from '../contenders/startGraph.js';
import { startLarder, SUBSCRIPTIONS } from '../contenders/startLarder.js';
import { KITCHEN_WITH_EVENTS } from '../graph/schemas.js';
import { numbersFrom, recipeEvents } from '../graph/workloads.js';
import { profiled } from '../load/profile.js';
import { interleave } from '../load/race.js';
import { median } from '../load/statistics.js';
import type { StreamGroup } from '../load/streams/StreamGroup.js';
import { Subscribers } from '../load/streams/Subscribers.js';
import { printNumber } from '../report/print.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const RIVALS = [hiveEvents, hiveRouterEvents];
const WARM_UP_SECONDS = 2;
/** Under this share of its core, a gateway has waited for the load generator or a subgraph. */
const MIN_BUSY_SHARE = 0.85;

interface EventLoad {
  readonly name: string;
  readonly fields: string;
  /** False if each subscriber has a variable of its own, so that no two can share a subscription. */
  readonly isAlike: boolean;
}

const LOADS: readonly EventLoad[] = [
  { name: 'one subgraph', fields: 'id title minutes', isAlike: true },
  { name: 'two subgraphs', fields: 'id title minutes inStock', isAlike: true },
  { name: 'one subgraph, each different', fields: 'id title minutes', isAlike: false },
];

interface Lap {
  readonly eventsPerSecond: number;
  readonly cpuMsPerEvent: number;
  readonly busyShare: number;
  readonly fetchesPerEvent: number;
  readonly subscriptions: number;
}

interface Entrant {
  readonly contender: Contender;
  readonly group: StreamGroup;
  readonly subscribers: Subscribers;
}

export const events: Scenario = {
  name: 'events',
  title: 'Events for 1,000 subscribers',
  async run(bench) {
    // An event goes to every subscription of its subgraph, so each gateway has subgraphs of its own.
    const graph = (): Promise<Graph> => startGraph(bench, { schemas: KITCHEN_WITH_EVENTS });
    const larder = await startLarder(bench, await graph(), { config: SUBSCRIPTIONS });
    const contenders = [larder];
    for (const rival of bench.options.alone ? [] : RIVALS)
      contenders.push(...(await startRivals(bench, await graph(), [rival])));

    const findings: Finding[] = [];
    const rows: (string | number)[][] = [];
    for (const load of LOADS) {
      const rates = new Map<string, number>();
      for (const [{ name }, laps] of await raceEvents(bench, contenders, load)) {
        const middle = (measure: keyof Lap): number => median(laps.map((lap) => lap[measure]));
        const all = laps.map((lap) => lap.eventsPerSecond);
        rates.set(name, median(all));
        rows.push([
          ...[load.name, name, median(all)],
          `${printNumber(Math.min(...all))} to ${printNumber(Math.max(...all))}`,
          middle('cpuMsPerEvent'),
          `${Math.round(middle('busyShare') * 100)}%`,
          ...[middle('subscriptions'), middle('fetchesPerEvent')],
        ]);
        if (middle('busyShare') < MIN_BUSY_SHARE)
          bench.notes.push(
            `${name} (${load.name}) left its core partly idle, so its rate understates it. Compare the CPU time.`,
          );
      }
      const own = rates.get(larder.name);
      for (const { name } of RIVALS) {
        const other = rates.get(name);
        const value = own === undefined || other === undefined ? null : own / other;
        findings.push({ subject: `Larder: rate over ${name} (${load.name})`, value, unit: '×' });
      }
    }
    const columns = ['Load', 'Gateway', 'Events/s', 'Range', 'CPU ms', 'Core busy'];
    return {
      findings,
      table: { columns: [...columns, 'Subgraph subscriptions', 'Subgraph calls'], rows },
    };
  },
};

/** A gateway that loses an event or sends a wrong one is reported and gets no laps. */
async function raceEvents(
  bench: Bench,
  contenders: readonly Contender[],
  { name, fields, isAlike }: EventLoad,
): Promise<Map<Contender, Lap[]>> {
  const { seconds, scale, profile } = bench.options;
  const operations = numbersFrom(0, bench.scaled(1000)).map((reader) =>
    recipeEvents(fields, isAlike ? 0 : reader),
  );
  const entrants = contenders.map((contender) => {
    const group = bench.streamsTo(contender);
    return { contender, group, subscribers: new Subscribers(group, contender.graph.publish) };
  });
  const laps = new Map(contenders.map((contender) => [contender, [] as Lap[]]));
  const inTurn = (rounds: number, step: (entrant: Entrant) => Promise<unknown>): Promise<unknown> =>
    interleave(rounds, entrants, async (entrant) => {
      try {
        if (laps.has(entrant.contender)) await step(entrant);
      } catch (error) {
        laps.delete(entrant.contender);
        entrant.group.close();
        bench.reportFailure(`${entrant.contender.name} (${name})`, error);
      }
      await entrant.contender.child.untilIdle();
    });

  await inTurn(1, async ({ subscribers }) => {
    await subscribers.open('WebSocket', operations);
    await subscribers.lap(WARM_UP_SECONDS * Math.min(scale, 1));
  });
  await inTurn(bench.roundsUpTo(3), async ({ contender, subscribers }) =>
    laps.get(contender)?.push(await timeLap(contender, subscribers, seconds)),
  );
  await inTurn(1, async ({ contender, group, subscribers }) => {
    if (profile && contender.isLarder)
      await profiled(bench, contender, name, () => subscribers.lap(seconds * 4));
    group.close();
    // A subscription that stayed open would burden the gateway under the next load.
    await contender.graph.untilUnsubscribed();
  });
  return laps;
}

async function timeLap(
  { child, graph }: Contender,
  subscribers: Subscribers,
  length: number,
): Promise<Lap> {
  const [before, cpuBefore] = [await graph.counts(), child.cpuSeconds()];
  const { count, seconds } = await subscribers.lap(length);
  const cpuSeconds = child.cpuSeconds() - cpuBefore;
  const { requests, subscriptions } = await graph.counts();
  return {
    eventsPerSecond: count / seconds,
    cpuMsPerEvent: (1000 * cpuSeconds) / count,
    busyShare: cpuSeconds / seconds,
    fetchesPerEvent: (requests - before.requests) / count,
    subscriptions,
  };
}
