import { resolve } from 'node:path';
import { Bench } from './Bench.js';
import { build } from './build.js';
import { divideCores } from './cores.js';
import { readArguments, USAGE, UsageError, type Options } from './options.js';
import { markdown } from './report/markdown.js';
import type { SavedResult } from './report/Result.js';
import {
  describeConditions,
  discard,
  load,
  save,
  writeDocs,
  writeReport,
} from './report/savedResults.js';
import { baseline } from './scenarios/baseline.js';
import { edge } from './scenarios/edge.js';
import { events } from './scenarios/events.js';
import { growth, memory } from './scenarios/growth.js';
import { hooks } from './scenarios/hooks.js';
import { idleStreams } from './scenarios/idleStreams.js';
import { jwt } from './scenarios/jwt.js';
import { livePush, liveUnrelated } from './scenarios/liveQueries.js';
import { longTail } from './scenarios/longTail.js';
import { mix, mixBesidePeers } from './scenarios/mix.js';
import { assembled, uncached } from './scenarios/hotSet.js';
import { repeatedRequest } from './scenarios/repeated.js';
import { largeTag, purge, purgeGrowth } from './scenarios/purges.js';
import type { Scenario } from './scenarios/Scenario.js';
import { stampede } from './scenarios/stampede.js';
import { telemetry } from './scenarios/telemetry.js';

/** The name `streams` runs these. */
const STREAMS = [livePush, liveUnrelated, idleStreams, events];

const SCENARIOS = [
  longTail,
  repeatedRequest,
  assembled,
  uncached,
  mix,
  mixBesidePeers,
  purge,
  purgeGrowth,
  largeTag,
  stampede,
  growth,
  memory,
  telemetry,
  jwt,
  hooks,
  edge,
  ...STREAMS,
];

function choose(names: readonly string[]): readonly Scenario[] {
  if (names.length === 0) return SCENARIOS;
  return names.flatMap((name) => {
    if (name === 'streams') return STREAMS;
    const found = SCENARIOS.find((scenario) => scenario.name === name);
    if (found) return found;
    throw new UsageError(
      `No scenario "${name}". They are: ${SCENARIOS.map((s) => s.name).join(', ')}.`,
    );
  });
}

/** One that fails is reported and left out, and the rest still run. */
async function run(scenarios: readonly Scenario[], options: Options): Promise<SavedResult[]> {
  const dist = build(options.dist);
  const { seconds, rounds, scale } = options;
  const conditions = describeConditions(
    `npm run bench -- --seconds ${seconds} --rounds ${rounds} --scale ${scale}`,
  );
  const cores = divideCores();
  const isPartial =
    options.alone ||
    options.baseline !== undefined ||
    options.sizes.length < 2 ||
    options.paths.length < 2;
  const results: SavedResult[] = [];
  for (const { name, title, run } of scenarios) {
    console.error(`${name}: ${title}`);
    const startMs = Date.now();
    const bench = new Bench(name, { ...options, dist }, cores);
    const interrupt = (): void => void bench.close().finally(() => process.exit(130));
    process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
    try {
      const result = { ...(await run(bench)), name, title, notes: bench.notes, conditions };
      if (!isPartial) save(result);
      results.push(result);
      console.error(`${name}: done in ${Math.round((Date.now() - startMs) / 1000)} s`);
    } catch (error) {
      console.error(`${name} FAILED: ${(error as Error).message}`);
      if (!isPartial) discard(name);
      process.exitCode = 1;
    } finally {
      await bench.close();
      process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    }
  }
  return results;
}

try {
  const args = readArguments(process.argv.slice(2));
  const scenarios =
    args.baseline === undefined ? choose(args.names) : [baseline(resolve(args.baseline))];
  if (args.help) {
    const list = SCENARIOS.map(({ name, title }) => `  ${name.padEnd(14)} ${title}`);
    const streams = `  ${'streams'.padEnd(14)} ${STREAMS.map(({ name }) => name).join(', ')}`;
    console.log([USAGE, '', ...list, streams].join('\n'));
  } else {
    const results = args.report
      ? load(scenarios.map(({ name }) => name))
      : await run(scenarios, args);
    console.log(results.length > 0 ? markdown(results) : 'There are no results.');
    const saved = load(SCENARIOS.map(({ name }) => name));
    if (saved.length > 0) writeReport(saved);
    if (args.docs) writeDocs(saved);
  }
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
