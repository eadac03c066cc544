import { buildStore, type Edit } from './buildStore.js';
import { CountSimulation } from './CountSimulation.js';
import { type Run, type Tally, VARIANTS_PER_RECORD } from './Fleet.js';
import { type Disasters, PromiseSimulation } from './PromiseSimulation.js';
import { type RaceName, runRace } from './races.js';
import { Random } from './Random.js';
import { SERVER_EDITS, type SimulatedRedis } from './SimulatedRedis.js';

interface Scenario {
  readonly edits: readonly Edit[];
  run(setUp: Run): Promise<void>;
}

/** These limits are made small enough to be met. */
const SMALL_LIMITS: Edit[] = [
  ['Store.ts', 'MAX_VARIANTS = 16', `MAX_VARIANTS = ${VARIANTS_PER_RECORD}`],
  ['redis/lua/logScripts.ts', 'local PAGE = 2000', 'local PAGE = 3'],
  ['redis/PurgeBacklog.ts', 'MAX_TARGETS = 2000', 'MAX_TARGETS = 4'],
];
/** It has room for four targets. */
const SMALL_LOG: Edit = ['redis/lua/logScripts.ts', '16000000', '330'];
const SMALL_BATCHES: Edit = [
  'redis/Purger.ts',
  'TARGETS_PER_SCRIPT = 500',
  'TARGETS_PER_SCRIPT = 2',
];
/** No read depends on the index, so tidying it often would only dilute the schedule. */
const RARE_TIDYING: Edit = [
  'redis/Upkeep.ts',
  'TIDY_INTERVAL_MS = 1000',
  'TIDY_INTERVAL_MS = 9000',
];

function promiseUnder(disasters: Disasters, ...edits: Edit[]): Scenario {
  return {
    edits: [...edits, RARE_TIDYING, SMALL_BATCHES],
    run: (setUp) => new PromiseSimulation(setUp, disasters).run(),
  };
}

export const SCENARIOS = {
  'a bad network': promiseUnder({}),
  'a rising floor': promiseUnder({}, SMALL_LOG),
  evictions: promiseUnder({ evicts: true }),
  failovers: promiseUnder({ failsOver: true }),
  'failovers that keep entries': promiseUnder({ failsOver: true, keepsEntriesAfterFailover: true }),
  'a failover with no run_id': promiseUnder({ failsOver: true, hidesRunId: true }),
  'all faults at once': promiseUnder({ evicts: true, failsOver: true }, SMALL_LOG),
  'concurrent counts': { edits: [], run: (setUp) => new CountSimulation(setUp).run() },
} satisfies Record<string, Scenario>;

export type ScenarioName = keyof typeof SCENARIOS;

function scenarioOf(name: ScenarioName | RaceName): Scenario {
  if (name in SCENARIOS) return SCENARIOS[name as ScenarioName];
  return { edits: [SMALL_BATCHES], run: (setUp) => runRace(name as RaceName, setUp) };
}

/** Runs the scenario or race once for each seed, and rejects at the first that fails. */
export async function simulate(
  redis: SimulatedRedis,
  name: ScenarioName | RaceName,
  seeds: readonly number[],
  moreEdits: readonly Edit[] = [],
): Promise<Tally> {
  const scenario = scenarioOf(name);
  const edits = [...SERVER_EDITS, ...SMALL_LIMITS, ...scenario.edits, ...moreEdits];
  const build = await buildStore(edits);
  const tally: Tally = {};
  for (const seed of seeds) {
    await scenario.run({ redis, build, tally, random: new Random(seed) }).catch((error: Error) => {
      error.message = `Seed ${seed}: ${error.message}`;
      throw error;
    });
  }
  return tally;
}
