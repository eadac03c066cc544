// Runs release 0.1 and writes what it stored to release-0.1.json, which storedData.test.ts opens:
//
//   node --import tsx test/upgrade/recordRelease.ts && npm run format
import { writeFileSync } from 'node:fs';
import { buildRelease } from '../../scripts/buildRelease.js';
import { Gate } from '../support/Gate.js';
import { startRedis } from '../support/redis.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { stopAfterFile, stopAfterTest } from '../support/stopAfterTest.js';
import { dumpRedis, type RedisDump } from './redisDump.js';
import {
  limitNodes,
  order,
  read,
  RELEASE,
  resultOf,
  startShop,
  type Client,
  type JobResult,
  type Shop,
} from './startShop.js';

export interface Recording {
  readonly commit: string;
  /** Jobs that had ended, as the release showed them to their owner. */
  readonly results: readonly JobResult[];
  /** The ids of jobs that had not ended, by their notes. */
  readonly unfinished: Readonly<Record<string, string>>;
  readonly dump: RedisDump;
}

async function storeEntries(gateway: Client): Promise<void> {
  for (const id of ['1', '2']) {
    await read(gateway, { kind: 'Book', id }, 'root field');
    await read(gateway, { kind: 'Book', id }, 'entity');
  }
  await read(gateway, { kind: 'Film', id: '1' }, 'private');
  await read(gateway, { kind: 'Song', id: '1' }, 'root field');
  await gateway.purge([{ kind: 'cache_tag', cache_tag: 'song-1', soft: true }]);
}

/** Leaves a job in each state. The gateway runs one job at a time, so the last is never taken. */
async function storeJobs(
  gateway: Client,
  { handler }: Shop,
): Promise<Pick<Recording, 'results' | 'unfinished'>> {
  const gate = new Gate();
  handler.handle = async ({ note }: { note: string }) => {
    if (note === 'refused') return { status: 400, body: { message: 'Sold out', code: 'sold-out' } };
    if (note === 'awaiting a retry') return { status: 500 };
    if (note === 'running') await gate.pass();
    return { body: { note } };
  };
  const ended = [await order(gateway, 'délivré "☃"'), await order(gateway, 'refused')];
  const unfinished: Record<string, string> = {};
  for (const note of ['awaiting a retry', 'running', 'waiting']) {
    unfinished[note] = await order(gateway, note);
  }
  await gate.reached;
  const results = await Promise.all(ended.map((id) => resultOf(gateway, id)));
  return { results: results.filter((result) => result !== null), unfinished };
}

try {
  const dist = await buildRelease(RELEASE);
  const redis = await startRedis();
  stopAfterTest(redis.stop);
  const shop = await startShop();
  const config = shop.config(redis.url, { jobs: { concurrency: 1, retry_delay: '1m' } });
  const gateway = await spawnLarder({ dist, subgraphs: shop.subgraphs, config });

  await storeEntries(gateway);
  const jobs = await storeJobs(gateway, shop);
  await limitNodes(gateway, 3);
  await gateway.stop('SIGKILL');

  const recording: Recording = { commit: RELEASE, ...jobs, dump: await dumpRedis(redis.client) };
  writeFileSync(new URL('release-0.1.json', import.meta.url), JSON.stringify(recording));
} finally {
  await stopAfterFile();
}
