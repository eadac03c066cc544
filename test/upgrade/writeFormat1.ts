import type { Variant } from '../../gateway/store/Store.js';
import { Format1Keyspace } from '../../gateway/store/redis/format1/Format1Keyspace.js';
import { SLOWEST } from '../../gateway/store/redis/format1/lua/logScripts.js';
import type { TestRedis } from '../support/redis.js';

const [EPOCH, STAMP] = ['abc', 1];

/** Leaves in an empty namespace what release 0.1 would after storing the variant under each key. */
export async function writeFormat1(
  { client, settings }: TestRedis,
  namespace: string,
  keys: string[],
  { id, tags, freshUntilMs, keepUntilMs, bytes, value }: Variant,
) {
  const keyspace = new Format1Keyspace(settings({ namespace }));
  const subgraphs = keyspace.targetIds(tags.map(({ subgraph }) => ({ subgraph })));
  const named = tags.flatMap(({ subgraph, names }) => names.map((tag) => ({ subgraph, tag })));
  const tagIds = `${subgraphs} ${keyspace.targetIds(named)}`;
  const runId = /run_id:(\w+)/.exec(await client.info('server'))![1];

  await client.eval(SLOWEST.source, keyspace.log.length, ...keyspace.log);
  for (const entryId of keys.map((key) => keyspace.entryId(key))) {
    const [state, prefix] = keyspace.shardOf(entryId);
    await client.hset(state, {
      epoch: EPOCH,
      runId,
      stamp: STAMP,
      purges: 0,
      subgraphs: ` ${subgraphs} `,
    });
    const head = [1, EPOCH, STAMP, keepUntilMs, freshUntilMs, keepUntilMs, 0, id, tagIds].join(' ');
    await client.set(`${prefix}e:${entryId}`, `${head}\n${JSON.stringify([tags, bytes, value])}\n`);
    for (const tagId of tagIds.split(' ')) {
      await client.zadd(`${prefix}t:${tagId}`, -STAMP, '!', keepUntilMs, entryId);
    }
  }
}
