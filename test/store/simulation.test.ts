import { beforeAll, expect, test } from 'vitest';
import { startRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { range } from './fixtures.js';
import { applyEdit } from './simulation/buildStore.js';
import { GUARDS } from './simulation/guards.js';
import { BrokenPromise } from './simulation/Model.js';
import { type RaceName, RACES } from './simulation/races.js';
import { type ScenarioName, SCENARIOS, simulate } from './simulation/scenarios.js';
import { SimulatedRedis } from './simulation/SimulatedRedis.js';

const FIRST_SEED = Number(process.env.SIMULATION_FIRST_SEED ?? 0);
const SEEDS = range(Number(process.env.SIMULATION_SEEDS ?? 10)).map((n) => FIRST_SEED + n);
/** The search ends at the first failure, which takes a few seeds. Any change to the store moves it. */
const MAX_SEEDS_TO_FAIL = 200;
const PROMISE_TALLIES = ['memoryHits', 'redisHits', 'purges', 'refusedFills', 'currentAfterAPurge'];
const COUNT_TALLIES = ['counted', 'exactCounts', 'variantsRead'];

let redis: SimulatedRedis;

beforeAll(async () => {
  const server = await startRedis();
  stopAfterTest(() => server.stop());
  await server.client.ping();
  redis = new SimulatedRedis(server.client);
});

test.each(Object.keys(SCENARIOS) as ScenarioName[])(
  'the store keeps its promises, and still serves, under %s',
  { timeout: 60_000 + SEEDS.length * 5000 },
  async (scenario) => {
    const tally = await simulate(redis, scenario, SEEDS);
    const expected = scenario === 'concurrent counts' ? COUNT_TALLIES : PROMISE_TALLIES;
    for (const what of expected) expect(tally[what], what).toBeGreaterThan(SEEDS.length);
    if (scenario !== 'a bad network') return;
    for (const what of ['hitsInParts', 'staleHits']) expect(tally[what], what).toBeGreaterThan(0);
  },
);

test.each(Object.keys(RACES) as RaceName[])(
  'the store keeps its promises when %s',
  async (race) => void (await simulate(redis, race, SEEDS.slice(0, 4))),
);

test.each(GUARDS)(
  'the simulation fails without %s',
  { timeout: 300_000 },
  async (_guard, scenario, ...edits) => {
    const search = simulate(redis, scenario, range(MAX_SEEDS_TO_FAIL), edits);
    await expect(search).rejects.toThrow(BrokenPromise);
  },
);

test('a seed gives the same run every time', async () => {
  const run = () => simulate(redis, 'all faults at once', [1, 2]);
  expect(await run()).toEqual(await run());
});

test('an edit must match one whole piece of text', () => {
  const edit = (source: string) => applyEdit(source, ['file', 'MAX = 20', 'MAX = $&']);
  expect(edit('local MAX = 20, 1')).toBe('local MAX = $&, 1');
  for (const source of ['MIN = 20', 'MAX = 20 MAX = 20', 'MAX = 200', 'OTHER_MAX = 20']) {
    expect(() => edit(source)).toThrow('file holds "MAX = 20"');
  }
});
