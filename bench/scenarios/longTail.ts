import type { Bench } from '../Bench.js';
import {
  floor,
  floorOnRedis,
  grafbaseOnRedis,
  startRivals,
  stock,
  type Rival,
} from '../contenders/rivals.js';
import { startGraph, type Contender, type Graph } from '../contenders/startGraph.js';
import { startLarder, type LarderOptions } from '../contenders/startLarder.js';
import { cachedProducts, catalogSize, newProducts, wholeCatalog } from '../graph/longTail.js';
import { SHOP } from '../graph/schemas.js';
import { rightAnswer } from '../load/checkAnswer.js';
import { raceRunners } from '../load/race.js';
import { redisBytes } from '../load/redisUsage.js';
import { Runner } from '../load/Runner.js';
import { sum } from '../load/statistics.js';
import { requireWrk, WrkRunner } from '../load/WrkRunner.js';
import type { CachePath } from '../options.js';
import { rateFinding, type Finding, type Rate } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const UNDER_WRK = 'hits, wrk';
/** These go through the whole catalog twice. */
const WRK_REQUESTS = 3000;

interface Path {
  readonly larder: LarderOptions & { readonly name: string };
  readonly rivals: readonly Rival[];
  /** The least that Apollo Gateway's CPU time should be, as a multiple of Larder's. */
  readonly target?: number;
}

export const PATHS: Record<CachePath, Path> = {
  memory: { larder: { name: 'Larder, from memory' }, rivals: [floor], target: 6 },
  redis: {
    larder: { name: 'Larder, from Redis', cache: { memory: { max_size: 0 } } },
    rivals: [grafbaseOnRedis, floorOnRedis],
    target: 3.5,
  },
  fill: {
    larder: { name: 'Larder, filling Redis' },
    rivals: [
      { ...grafbaseOnRedis, name: 'Grafbase, filling Redis' },
      { ...floorOnRedis, name: 'Floor, filling Redis' },
    ],
    target: 1.2,
  },
  off: { larder: { name: 'Larder, cache off', cache: { enabled: false } }, rivals: [] },
};

async function startPath(bench: Bench, graph: Graph, path: CachePath): Promise<Contender[]> {
  const { larder, rivals } = PATHS[path];
  const redis = path === 'off' ? undefined : await bench.startRedis();
  return [
    await startLarder(bench, graph, { ...larder, redis }),
    ...(await startRivals(bench, graph, rivals)),
  ];
}

/** How many times more CPU the baseline needs for a request than the contender. */
function cpuFinding(
  rates: readonly Rate[],
  name: string,
  baseline: string,
  atLeast?: number,
): Finding {
  const [own, other] = [name, baseline].map((sought) =>
    rates.find(({ contender }) => contender === sought),
  );
  const value = own && other ? other.cpuMs / own.cpuMs : null;
  return { subject: `${name}: times less CPU than ${baseline}`, value, unit: '×', atLeast };
}

/** A fill that is dropped under load costs nothing, so a new instance looks for the latest ones. */
async function fillsFound(bench: Bench, { contender, position }: Runner): Promise<Finding> {
  const { graph, redis } = contender;
  const reader = new Runner(await startLarder(bench, graph, { redis }), newProducts);
  const count = Math.min(200, position);
  reader.position = position - count;
  const { fetchesPerRequest } = await reader.lap({ count, connections: 1 });
  // A request makes three subgraph calls on a miss, and one on a hit.
  const value = (100 * (3 - fetchesPerRequest)) / 2;
  return {
    subject: 'Recent fills that a new instance found in Redis',
    value,
    unit: '%',
    atLeast: 99,
  };
}

/** Times the hits again with wrk, so that the headline does not rest on our own load generator. */
async function checkWithWrk(bench: Bench, warm: readonly Runner[]): Promise<Rate[]> {
  const runners = warm.map(
    ({ contender, workload }) =>
      new WrkRunner(bench, contender, { ...workload, name: UNDER_WRK }, WRK_REQUESTS),
  );
  // wrk drops the requests in flight when it stops, which in a short round would favour the faster.
  return raceRunners(bench, runners, { rounds: bench.roundsUpTo(3), length: 3, isWarm: true });
}

export const longTail: Scenario = {
  name: 'long-tail',
  title: 'The long tail: a search that returns 20 of 30,000 cached products',
  async run(bench) {
    if (!bench.options.alone) requireWrk();
    const size = catalogSize(bench.options.scale);
    const graph = await startGraph(bench, { schemas: SHOP, isTagged: true });
    const hits = cachedProducts(size);
    const runners = new Map<CachePath, Runner[]>();
    for (const path of bench.options.paths) {
      const workload = path === 'fill' ? newProducts : hits;
      const contenders = await startPath(bench, graph, path);
      runners.set(
        path,
        contenders.map((contender) => new Runner(contender, workload)),
      );
    }
    const uncached = (await startRivals(bench, graph, [stock])).map((one) => new Runner(one, hits));
    const rates = await raceRunners(bench, [...[...runners.values()].flat(), ...uncached], {
      rounds: bench.options.rounds,
    });

    const findings = bench.options.paths.map((path) =>
      cpuFinding(rates, PATHS[path].larder.name, stock.name, PATHS[path].target),
    );
    if (runners.has('redis')) {
      findings.push(cpuFinding(rates, PATHS.redis.larder.name, grafbaseOnRedis.name, 3));
    }
    const jsonBytes = sum(wholeCatalog(size).map((page) => Buffer.byteLength(rightAnswer(page))));
    for (const { contender } of runners.get('redis') ?? []) {
      findings.push({
        subject: `${contender.name}: bytes in Redis over the JSON`,
        value: contender.redis ? (await redisBytes(contender.redis)) / jsonBytes : null,
        unit: '×',
        atMost: contender.isLarder ? 4.5 : undefined,
      });
    }
    const [filler] = runners.get('fill') ?? [];
    if (filler) findings.push(await fillsFound(bench, filler));

    const cached = (['memory', 'redis'] as const).flatMap((path) => runners.get(path)?.[0] ?? []);
    if (cached.length > 0 && uncached.length > 0) {
      rates.push(...(await checkWithWrk(bench, [...cached, ...uncached])));
      for (const { contender } of cached) {
        for (const load of [hits.name, UNDER_WRK])
          findings.push(rateFinding(rates, load, contender.name, stock.name));
      }
    }
    return { rates, findings };
  },
};
