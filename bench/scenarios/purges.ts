import { setTimeout as sleep } from 'node:timers/promises';
import { FIRST_RECIPE, Fleet } from '../contenders/Fleet.js';
import type { Contender } from '../contenders/startGraph.js';
import { ask } from '../load/drive.js';
import { profiled } from '../load/profile.js';
import { interleave } from '../load/race.js';
import { redisCpuSeconds } from '../load/redisUsage.js';
import { median, percentile } from '../load/statistics.js';
import { printCount } from '../report/print.js';
import type { Finding } from '../report/Result.js';
import type { Scenario } from './Scenario.js';

const PURGE_TARGET_MS = 25;
const POLL_PAUSE_MS = 2;
/** A cost counts as flat if ten times the entries multiply it by no more than this. */
const FLAT = 1.25;

export const purge: Scenario = {
  name: 'purge',
  title: 'A one-tag purge with three instances',
  async run(bench) {
    const fleet = await Fleet.start(bench);
    await fleet.purgeOneTag(bench.scaled(500));
    const timesMs = (await fleet.purgeOneTag(bench.scaled(1000))).map((one) => one.durationMs);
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

export const purgeGrowth: Scenario = {
  name: 'purge-growth',
  title: 'A one-tag purge as the cache grows',
  async run(bench) {
    const caches: { entries: number; fleet: Fleet }[] = [];
    for (const entries of [bench.scaled(100_000), bench.scaled(1_000_000)]) {
      const fleet = await Fleet.start(bench);
      await fleet.fill(entries);
      await fleet.requireCached(entries);
      await fleet.purgeOneTag(bench.scaled(100));
      caches.push({ entries, fleet });
    }
    const rounds = await interleave(bench.roundsUpTo(5), caches, async ({ fleet }) => {
      const before = await redisCpuSeconds(fleet.redis);
      const purges = await fleet.purgeOneTag(bench.scaled(40));
      const redisMs = (1000 * ((await redisCpuSeconds(fleet.redis)) - before)) / purges.length;
      return { timeMs: median(purges.map((one) => one.durationMs)), redisMs };
    });
    const rows = [...rounds].map(
      ([{ entries }, own]) =>
        [
          printCount(entries),
          median(own.map((round) => round.timeMs)),
          median(own.map((round) => round.redisMs)),
        ] as const,
    );
    const [small, large] = rows;
    const growthOf = (name: string, column: 1 | 2): Finding => ({
      subject: `Ten times the entries: ${name}`,
      value: small && large ? large[column] / small[column] : null,
      unit: '×',
      atMost: FLAT,
    });
    return {
      findings: [
        growthOf('time of a purge', 1),
        growthOf("Redis's CPU for a purge and its reads", 2),
      ],
      table: {
        columns: ['Entries', 'A purge, p50 ms', "Redis's CPU ms for it and six reads"],
        rows,
      },
    };
  },
};

export const largeTag: Scenario = {
  name: 'large-tag',
  title: 'A purge of a tag with 100,000 entries',
  async run(bench) {
    const fleet = await Fleet.start(bench);
    const entries = bench.scaled(100_000);
    const rounds: LargePurge[] = [];
    while (rounds.length < bench.roundsUpTo(3)) {
      await fleet.fill(entries);
      rounds.push(await profiled(bench, fleet.instances[0], '', () => purgeLargeTag(fleet)));
    }
    const middle = (measure: keyof LargePurge): number =>
      median(rounds.map((round) => round[measure]));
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
