// `npm run test:upgrade` runs release 0.1 and the present build together, through an upgrade and back.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { buildRelease } from '../../scripts/buildRelease.js';
import { documentedRights } from '../redis/documentedRights.js';
import { startCluster, startRedis, type TestRedis } from '../support/redis.js';
import { stopAfterFile, stopAfterTest } from '../support/stopAfterTest.js';
import {
  checkAbsence,
  checkChangesCross,
  checkJobsAndLimitsCross,
  checkJobsAreHandedOver,
  checkLateFillsAreRefused,
  checkListsCross,
  checkPublicEntriesHit,
  checkResponsesClear,
  checkUnderTraffic,
  fill,
  newItem,
} from './checks.js';
import { PURGE_OF_ALL } from './changes.js';
import { Fleet } from './Fleet.js';
import { RELEASE, startShop, type Shop } from './startShop.js';
import { until } from './until.js';

const USAGE = `npm run test:upgrade -- [--only single|cluster] [--quick]

  --only   Checks one topology.
  --quick  Leaves out the roll-back that outlasts the purge log, which takes over a minute.`;

/** Release 0.1 drops a record of the purge log after 30 to 60 seconds. */
const LOG_RETENTION_MS = 65_000;

const TOPOLOGIES = {
  single: () => startRedis().then((redis) => ({ ...redis, primaries: [redis] })),
  cluster: () => startCluster(),
};

interface Scene {
  readonly shop: Shop;
  readonly old: Fleet;
  readonly fresh: Fleet;
  readonly primaries: readonly TestRedis[];
}

const { values: options } = parseArgs({
  options: { only: { type: 'string' }, quick: { type: 'boolean' }, help: { type: 'boolean' } },
});

async function report(title: string, check: () => Promise<unknown>): Promise<void> {
  try {
    const detail = await check();
    console.log(`  ok      ${title}${typeof detail === 'string' ? ` (${detail})` : ''}`);
  } catch (error) {
    process.exitCode = 1;
    console.log(
      `  FAILED  ${title}\n          ${error instanceof Error ? error.message : String(error)}`,
    );
  }
}

/** Both builds run, and the new one has joined a Redis that the old one filled. */
async function sideBySide({ shop, old, fresh }: Scene): Promise<void> {
  const item = newItem('Book');
  await old.start();
  await fill(shop, old.instances, item);
  await fresh.start();
  await report('public entries of old hit on new', () => checkPublicEntriesHit(shop, fresh, item));

  for (const [one, other] of [
    [old, fresh],
    [fresh, old],
  ] as const) {
    await report(`purges and mutations reach all, when ${one.name} fills first`, () =>
      checkChangesCross(shop, one, other),
    );
    await report(`a new object reaches all lists, when ${one.name} fills first`, () =>
      checkListsCross(shop, one, other),
    );
    await report(`@cached responses are cleared on all, when ${one.name} fills first`, () =>
      checkResponsesClear(shop, one, other),
    );
    await report(`a purge on ${other.name} overtakes a fill on ${one.name}`, () =>
      checkLateFillsAreRefused(shop, one, other),
    );
    await report(`${one.name} wakes from a pause, and serves nothing that was purged`, () =>
      checkAbsence(shop, one, other, (change) => one.whilePaused(change)),
    );
    await report(`jobs and limits of ${one.name} reach ${other.name}`, () =>
      checkJobsAndLimitsCross(one, other),
    );
  }
  await report('no read is stale under traffic', () => checkUnderTraffic(shop, [old, fresh]));
}

/** It starts with both builds running, and ends with only the new one. */
async function rollBack({ shop, old, fresh }: Scene): Promise<void> {
  await report('new returns from a roll-back, and serves nothing that old purged', () =>
    checkAbsence(shop, fresh, old, async (change) => {
      await fresh.stop();
      await change().finally(() => fresh.start());
    }),
  );
  if (!options.quick) {
    await report('the same when new was killed, and the purge log has dropped the purges', () =>
      checkAbsence(shop, fresh, old, async (change) => {
        await fresh.stop('SIGKILL');
        await change()
          .then(() => sleep(LOG_RETENTION_MS))
          .finally(() => fresh.start());
      }),
    );
  }
  await report('old returns in a roll-back, and serves nothing that new purged', () =>
    checkAbsence(shop, old, fresh, async (change) => {
      await old.stop();
      await change().finally(() => old.start());
    }),
  );
  await report('old runs the jobs that new accepted', () =>
    checkJobsAreHandedOver(shop, fresh, old),
  );
  await fresh.start();
  await report('new runs the jobs that old accepted', () =>
    checkJobsAreHandedOver(shop, old, fresh),
  );
}

/** New instances stop purging format 1 once they have retired it, and must notice if it returns. */
async function afterRetirement({ shop, old, fresh, primaries }: Scene): Promise<void> {
  async function countKeys(pattern: string): Promise<number> {
    return (await Promise.all(primaries.map(({ client }) => client.keys(pattern)))).flat().length;
  }
  /** Stands in for waiting until the entries of format 1 have expired. */
  async function emptyFormat1(): Promise<void> {
    await PURGE_OF_ALL.apply(shop, old.first, newItem('Book'));
    await until('old has tidied its indexes', async () => (await countKeys('*:v1:*:t:*')) === 0);
  }
  const untilRetired = (): Promise<void> =>
    until('format 1 is retired', async () => (await countKeys('*:v1:{log}:*')) === 0);

  await old.start();
  await emptyFormat1();
  await report('old wakes after format 1 was retired, and purges cross again', async () => {
    await old.whilePaused(untilRetired);
    await checkChangesCross(shop, old, fresh);
  });

  await emptyFormat1();
  await old.stop();
  await untilRetired();
  await report('old joins after format 1 was retired, and no read is stale under traffic', () =>
    checkUnderTraffic(shop, [old, fresh], () => old.start()),
  );

  await emptyFormat1();
  await old.stop();
  await untilRetired();
  await report('old comes and goes while new is down, and new serves nothing that it purged', () =>
    checkAbsence(shop, fresh, old, async (change) => {
      await fresh.stop();
      await old.start();
      await change().finally(() => old.stop());
      await fresh.start();
    }),
  );
}

const topologies = Object.entries(TOPOLOGIES).filter(([name]) => (options.only ?? name) === name);
if (options.help || topologies.length === 0) {
  console.log(USAGE);
  process.exit(options.help ? 0 : 1);
}

const [oldDist, newDist] = [
  await buildRelease(RELEASE),
  fileURLToPath(new URL('../../dist', import.meta.url)),
];
for (const [topology, start] of topologies) {
  console.log(`${topology}: "old" is commit ${RELEASE}, and "new" is this build`);
  try {
    const { url: anonymousUrl, primaries, stop } = await start();
    stopAfterTest(stop);
    for (const { client } of primaries) {
      // Release 0.1 spells the shop's namespace in three ways, so all keys are allowed.
      await client.call('acl', 'setuser', 'larder', ...documentedRights(''));
    }
    const url = anonymousUrl.replace('://', '://larder:secret@');
    const shop = await startShop();
    const [old, fresh] = [
      new Fleet('old', oldDist, shop, url),
      new Fleet('new', newDist, shop, url),
    ];
    for (const stage of [sideBySide, rollBack, afterRetirement]) {
      await stage({ shop, old, fresh, primaries });
    }
  } finally {
    await stopAfterFile();
  }
}
