import { setTimeout as sleep } from 'node:timers/promises';
import type { TestRedis } from '../../test/support/redis.js';
import type { Bench } from '../Bench.js';
import { startGraph, type Contender } from '../contenders/startGraph.js';
import { SHARED_KEY, startLarder } from '../contenders/startLarder.js';
import { recipeRange } from '../graph/workloads.js';
import { checkAnswer } from '../load/checkAnswer.js';
import { Connection } from '../load/Connection.js';
import { ask, drive } from '../load/drive.js';
import { profiled } from '../load/profile.js';
import { median, percentile } from '../load/statistics.js';
import { fewRounds, type Scenario } from './Scenario.js';

const PURGE_TARGET_MS = 25;
const POLL_PAUSE_MS = 2;
const ENTRIES_PER_REQUEST = 250;
const FIRST_RECIPE = recipeRange('edition', 0, 1);

/** Three instances on one Redis. On one core they would mostly time each other's turns on it. */
class Fleet {
  private constructor(
    readonly instances: readonly [Contender, ...Contender[]],
    readonly redis: TestRedis,
  ) {}

  static async start(bench: Bench): Promise<Fleet> {
    const [graph, redis] = [await startGraph(bench, { isTagged: true }), await bench.startRedis()];
    const start = (): Promise<Contender> =>
      startLarder(bench, graph, { redis, usesBothCores: true });
    return new Fleet([await start(), await start(), await start()], redis);
  }

  /** Changes the data behind the gateways' backs. Resolves to what a fresh read will hold. */
  async edit(): Promise<string> {
    const { server } = this.instances[0].graph;
    await ask(server, { query: 'mutation { editCook(id: 0) { id } }' });
    return ask(server, FIRST_RECIPE);
  }

  readAll(): Promise<string[]> {
    return Promise.all(this.instances.map((instance) => ask(instance, FIRST_RECIPE)));
  }

  async purge(tag: string): Promise<{ count: number; durationMs: number }> {
    const { port } = this.instances[0];
    const headers = { authorization: SHARED_KEY };
    const connection = await Connection.open({ port, path: '/invalidation', headers });
    const items = JSON.stringify([{ kind: 'cache_tag', subgraphs: ['pantry'], cache_tag: tag }]);
    const startMs = performance.now();
    const { status, body } = await connection.post(items).finally(() => connection.close());
    const durationMs = performance.now() - startMs;
    if (status !== 202) throw new Error(`A purge got ${status}: ${body.toString()}`);
    return { ...(JSON.parse(body.toString()) as { count: number }), durationMs };
  }
}

export const purge: Scenario = {
  name: 'purge',
  title: 'A one-tag purge with three instances',
  async run(bench) {
    const fleet = await Fleet.start(bench);
    const timePurge = async (): Promise<number> => {
      const fresh = await fleet.edit();
      if ((await fleet.readAll()).includes(fresh)) uncachedReads++;
      const { durationMs } = await fleet.purge('stock-0');
      if ((await fleet.readAll()).some((text) => text !== fresh)) throw new Error('A stale read.');
      return durationMs;
    };
    let uncachedReads = 0;
    for (let count = 0; count < bench.scaled(500); count++) await timePurge();
    uncachedReads = 0;
    const timesMs: number[] = [];
    while (timesMs.length < bench.scaled(1000)) timesMs.push(await timePurge());
    if (uncachedReads > timesMs.length / 10) throw new Error('The entry to purge was not cached.');
    return {
      findings: [
        { subject: 'One tag, three instances: p50', value: median(timesMs), unit: ' ms' },
        {
          subject: 'One tag, three instances: p99',
          value: percentile(timesMs, 0.99),
          unit: ' ms',
          atMost: PURGE_TARGET_MS,
        },
      ],
    };
  },
};

export const largeTag: Scenario = {
  name: 'large-tag',
  title: 'A purge of a tag with 100,000 entries',
  async run(bench) {
    const fleet = await Fleet.start(bench);
    const requests = bench.scaled(100_000 / ENTRIES_PER_REQUEST);
    const rounds: LargePurge[] = [];
    while (rounds.length < fewRounds(bench)) {
      await drive(fleet.instances[0], {
        count: requests,
        connections: 2,
        next: (at) => recipeRange('edition', at * ENTRIES_PER_REQUEST, ENTRIES_PER_REQUEST),
      });
      rounds.push(await profiled(bench, fleet.instances[0], '', () => purgeLargeTag(fleet)));
    }
    const middle = (measure: keyof LargePurge): number =>
      median(rounds.map((round) => round[measure]));
    const entries = requests * ENTRIES_PER_REQUEST;
    return {
      findings: [
        {
          subject: 'Entries counted',
          value: middle('count'),
          unit: '',
          atLeast: entries,
          atMost: entries,
        },
        {
          subject: 'Until a request to any instance gets new data',
          value: middle('effectMs'),
          unit: ' ms',
          atMost: PURGE_TARGET_MS,
        },
        {
          subject: 'Until the count is returned',
          value: middle('durationMs') / 1000,
          unit: ' s',
          atMost: 5,
        },
        { subject: 'Longest Redis command', value: middle('blockedMs'), unit: ' ms', atMost: 10 },
      ],
    };
  },
};

type SlowCommand = [id: number, at: number, microseconds: number, words: string[]];

interface LargePurge {
  readonly count: number;
  readonly durationMs: number;
  readonly effectMs: number;
  readonly blockedMs: number;
}

async function purgeLargeTag(fleet: Fleet): Promise<LargePurge> {
  const { client } = fleet.redis;
  for (let count = 0; count < 100; count++) await fleet.readAll();
  const fresh = await fleet.edit();
  if ((await fleet.readAll()).includes(fresh))
    throw new Error('The entry to purge was not cached.');
  await client.config('SET', 'slowlog-log-slower-than', '100', 'slowlog-max-len', '100000');
  await client.slowlog('RESET');

  const startMs = performance.now();
  let isPurged = false;
  const watch = async (instance: Contender): Promise<number> => {
    for (;;) {
      const [mustBeFresh, sentMs] = [isPurged, performance.now()];
      if ((await ask(instance, FIRST_RECIPE)) === fresh) return sentMs - startMs;
      if (mustBeFresh) throw new Error('A stale read.');
      await sleep(POLL_PAUSE_MS);
    }
  };
  const [purged, ...effectsMs] = await Promise.all([
    fleet.purge('stock').finally(() => (isPurged = true)),
    ...fleet.instances.map(watch),
  ]);
  const slow = (await client.slowlog('GET', -1)) as SlowCommand[];
  // The reset above logs itself, and takes long after a round that filled the log.
  const blockedMs = slow
    .filter(([, , , [name]]) => name !== 'slowlog')
    .reduce((most, [, , microseconds]) => Math.max(most, microseconds / 1000), 0);
  return { ...purged, effectMs: Math.max(...effectsMs), blockedMs };
}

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
    while (fetches.length < fewRounds(bench)) {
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
