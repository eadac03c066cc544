import { setTimeout as sleep } from 'node:timers/promises';
import type { Bench } from '../Bench.js';
import { startGraph, type Contender } from '../contenders/startGraph.js';
import { LIVE_QUERIES, startLarder } from '../contenders/startLarder.js';
import { liveRecipe, numbersFrom, plainRecipe, recipeRange } from '../graph/workloads.js';
import { rightAnswer } from '../load/checkAnswer.js';
import { ask, sendAll } from '../load/drive.js';
import { connectToInvalidation, purgeTag } from '../load/purgeTag.js';
import { interleave } from '../load/race.js';
import { median, percentile } from '../load/statistics.js';
import { LiveClients } from '../load/streams/LiveClients.js';
import { TRANSPORTS } from '../load/streams/openStream.js';
import type { StreamGroup } from '../load/streams/StreamGroup.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const RESULTS = 500;
const CLIENTS_EACH = 10;
/** This is the default of `live_queries.min_interval`. */
const MIN_INTERVAL_MS = 100;
const STORES = ['Redis', 'Memory'] as const;
/** A purge in memory is so cheap that a round needs more of them to span many clock ticks. */
const PURGES_PER_ROUND = { Redis: 400, Memory: 1500 };

type StoreName = (typeof STORES)[number];

interface Push {
  readonly purgeMs: number;
  /** The time from sending the purge until the last of its clients has the new result. */
  readonly arrivalMs: number;
}

export const livePush: Scenario = {
  name: 'live-push',
  title: 'A purge that reaches 10 of 5,000 live queries',
  async run(bench) {
    const findings: Finding[] = [];
    const rows: (string | number)[][] = [];
    for (const store of STORES) {
      const larder = await start(bench, store);
      const { clients, group, recipes } = await openLiveQueries(bench, larder);
      await pushAll(larder, clients, recipes.slice(0, bench.scaled(100)));
      const series = {
        'each result in turn': await pushAll(larder, clients, recipes),
        'one result again and again': await pushAll(
          larder,
          clients,
          Array<number>(bench.scaled(100)).fill(0),
        ),
      };
      group.requireHealthy();
      await bench.stopAll();

      const fetches = Object.values(series).flatMap((one) => one.fetches);
      const subject = `${store}: most subgraph fetches for a purge`;
      findings.push({ subject, value: Math.max(...fetches), unit: '', atLeast: 1, atMost: 1 });
      for (const [name, { pushes }] of Object.entries(series)) {
        const [p50, p99] = [pushAt(pushes, 0.5), pushAt(pushes, 0.99)];
        rows.push([store, name, p50.purgeMs, p99.purgeMs, p50.arrivalMs, p99.arrivalMs]);
        for (const [label, { purgeMs, arrivalMs }] of Object.entries({ p50, p99 })) {
          findings.push({
            subject: `${store}, ${name}: until the last client, ${label}`,
            value: arrivalMs,
            unit: ' ms',
            atMost: 5 * purgeMs + MIN_INTERVAL_MS,
          });
        }
      }
    }
    const times = ['Purge, p50 ms', 'p99', 'Last client, p50 ms', 'p99'];
    return { findings, table: { columns: ['Store', 'Purged', ...times], rows } };
  },
};

export const liveUnrelated: Scenario = {
  name: 'live-unrelated',
  title: 'A purge that reaches none of 5,000 live queries',
  async run(bench) {
    const findings: Finding[] = [];
    const rows: (string | number)[][] = [];
    for (const store of STORES) {
      const [quiet, watched] = [await start(bench, store), await start(bench, store)];
      const { group, recipes } = await openLiveQueries(bench, watched);
      // The two caches hold the same entries, so that only the open streams differ.
      await sendAll(quiet, recipes.map(plainRecipe));
      const round = (larder: Contender): Promise<Cost> =>
        purgeUnrelated(larder, bench.scaled(PURGES_PER_ROUND[store]));
      await interleave(2, [quiet, watched], round);
      const rounds = await interleave(bench.roundsUpTo(5), [quiet, watched], round);
      await sleep(2 * MIN_INTERVAL_MS);
      group.requireHealthy();
      await bench.stopAll();

      const middle = (larder: Contender, measure: keyof Cost): number =>
        median((rounds.get(larder) ?? []).map((cost) => cost[measure]));
      const ratio = (name: string, measure: keyof Cost): Finding => ({
        subject: `${store}: ${name} over that with none open`,
        value: middle(watched, measure) / middle(quiet, measure),
        unit: '×',
        atMost: 2,
      });
      findings.push(ratio('latency', 'latencyMs'), ratio('CPU time', 'cpuMs'));
      rows.push(
        [store, 0, middle(quiet, 'latencyMs'), middle(quiet, 'cpuMs')],
        [
          store,
          recipes.length * CLIENTS_EACH,
          middle(watched, 'latencyMs'),
          middle(watched, 'cpuMs'),
        ],
      );
    }
    const columns = ['Store', 'Live queries', 'A purge, p50 ms', "The gateway's CPU ms"];
    return { findings, table: { columns, rows } };
  },
};

async function start(bench: Bench, store: StoreName): Promise<Contender> {
  const graph = await startGraph(bench, { isTagged: true });
  const redis = store === 'Redis' ? await bench.startRedis() : undefined;
  return startLarder(bench, graph, { redis, cache: LIVE_QUERIES });
}

async function openLiveQueries(
  bench: Bench,
  larder: Contender,
): Promise<{ group: StreamGroup; clients: LiveClients; recipes: number[] }> {
  const group = bench.streamsTo(larder);
  const clients = new LiveClients(group);
  const recipes = numbersFrom(0, bench.scaled(RESULTS));
  await clients.open({
    recipes,
    clientsEach: CLIENTS_EACH,
    transports: TRANSPORTS,
    firstResult: (recipe) => rightAnswer(liveRecipe(recipe)),
  });
  return { group, clients, recipes };
}

/** Changes and purges each recipe, as soon as the one before has reached its clients. */
async function pushAll(
  larder: Contender,
  clients: LiveClients,
  recipes: readonly number[],
): Promise<{ pushes: Push[]; fetches: number[] }> {
  const { graph } = larder;
  const connection = await connectToInvalidation(larder);
  const [pushes, fetches]: [Push[], number[]] = [[], []];
  let counted = (await graph.counts()).requests;
  for (const recipe of recipes) {
    // An edit changes every result, so a query that is fetched again for no reason shows itself.
    await ask(graph.server, { query: 'mutation { editCook(id: 0) { id } }' });
    const fresh = await ask(graph.server, plainRecipe(recipe));
    counted += 2;
    const arriving = clients.expect(recipe, fresh);
    const sentMs = performance.now();
    const [arrivedMs, purge] = await Promise.all([
      arriving,
      purgeTag(connection, `stock-${recipe}`),
    ]);
    pushes.push({ purgeMs: purge.durationMs, arrivalMs: arrivedMs - sentMs });
    // A late fetch is counted with the next purge, and the last purge waits for its own.
    if (pushes.length === recipes.length) await sleep(2 * MIN_INTERVAL_MS);
    const { requests } = await graph.counts();
    fetches.push(requests - counted);
    counted = requests;
  }
  connection.close();
  return { pushes, fetches };
}

function pushAt(pushes: readonly Push[], share: number): Push {
  const at = (measure: keyof Push): number =>
    percentile(
      pushes.map((push) => push[measure]),
      share,
    );
  return { purgeMs: at('purgeMs'), arrivalMs: at('arrivalMs') };
}

interface Cost {
  readonly latencyMs: number;
  readonly cpuMs: number;
}

/** Caches recipes that no live query holds, and purges them one by one. */
async function purgeUnrelated(larder: Contender, count: number): Promise<Cost> {
  const { child, graph } = larder;
  const first = 1_000_000;
  await ask(larder, recipeRange('edition', first, count));
  await child.untilIdle();
  const connection = await connectToInvalidation(larder);
  const [{ requests }, cpuBefore] = [await graph.counts(), child.cpuSeconds()];
  const timesMs: number[] = [];
  for (const recipe of numbersFrom(first, count)) {
    const purge = await purgeTag(connection, `stock-${recipe}`);
    if (purge.count !== 1) throw new Error(`A purge removed ${purge.count} entries, not one.`);
    timesMs.push(purge.durationMs);
  }
  connection.close();
  // Work that a purge leaves for later is part of its cost.
  await sleep(MIN_INTERVAL_MS);
  const cpuMs = (1000 * (child.cpuSeconds() - cpuBefore)) / count;
  if ((await graph.counts()).requests > requests)
    throw new Error('A purge that concerns no live query caused a subgraph fetch.');
  return { latencyMs: median(timesMs), cpuMs };
}
