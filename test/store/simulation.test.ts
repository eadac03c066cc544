import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { startRedis, type TestRedis } from '../support/redis.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { BrokenPromise } from './simulation/Model.js';
import { SIMULATION_EDITS, SimulatedRedis, type Edit } from './simulation/SimulatedRedis.js';
import { newTally, Simulation } from './simulation/Simulation.js';

const FIRST_SEED = Number(process.env.SIMULATION_FIRST_SEED ?? 0);
const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 60);

let server: TestRedis;

beforeAll(async () => {
  server = await startRedis();
  stopAfterTest(() => server.stop());
  await server.client.ping();
});

afterEach(() => void vi.useRealTimers());

async function simulate(redis: SimulatedRedis) {
  const tally = newTally();
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    vi.useFakeTimers({
      now: 1_800_000_000_000,
      toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date', 'performance'],
    });
    await redis.reset();
    await new Simulation(redis, seed, tally).run().catch((error) => {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    });
    vi.useRealTimers();
  }
  return tally;
}

test(
  'a purge wins, and counts exactly, under every schedule tried',
  { timeout: SEEDS * 5000 },
  async () => {
    const redis = new SimulatedRedis(server.client, []);
    const tally = await simulate(redis);
    expect(redis.editsUsed).toEqual(new Set(SIMULATION_EDITS));
    for (const total of Object.values(tally)) expect(total).toBeGreaterThan(SEEDS);
  },
);

test.each<[string, ...Edit]>([
  ['the birth of an index', 'history.birth > variant.stamp', 'false'],
  ["a shard's memory of purges", 'if next(unheardOf) then\n  for', 'if false then\n  for'],
  ['the positions in the leases', 'math.min(slowest, tonumber(position))', 'slowest'],
])('the simulation fails without %s', { timeout: SEEDS * 5000 }, async (_guard, ...edit) => {
  await expect(simulate(new SimulatedRedis(server.client, [edit]))).rejects.toThrow(BrokenPromise);
});
