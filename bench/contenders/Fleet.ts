import type { TestRedis } from '../../test/support/redis.js';
import type { Bench } from '../Bench.js';
import type { Operation } from '../graph/Resolution.js';
import { recipeRange } from '../graph/workloads.js';
import { ask, sendAll } from '../load/drive.js';
import { connectToInvalidation, purgeTag, type Purge } from '../load/purgeTag.js';
import { startGraph, type Contender } from './startGraph.js';
import { startLarder } from './startLarder.js';

export const FIRST_RECIPE = recipeRange('edition', 0, 1);
const ENTRIES_PER_REQUEST = 250;

function ranges(entries: number): Operation[] {
  return Array.from({ length: Math.ceil(entries / ENTRIES_PER_REQUEST) }, (_, at) => {
    const from = at * ENTRIES_PER_REQUEST;
    return recipeRange('edition', from, Math.min(ENTRIES_PER_REQUEST, entries - from));
  });
}

/** Three instances on one Redis. On one core they would mostly time each other's turns on it. */
export class Fleet {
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

  /** Caches this many entries, each with a tag of its own and the tag `stock`. */
  async fill(entries: number): Promise<void> {
    await sendAll(this.instances[0], ranges(entries));
  }

  /** @throws unless an instance that did not do the filling finds a sample of the entries in Redis. */
  async requireCached(entries: number): Promise<void> {
    const reader = this.instances.at(-1) ?? this.instances[0];
    const all = ranges(entries);
    const before = await reader.graph.counts();
    await sendAll(
      reader,
      all.filter((_, at) => at % Math.ceil(all.length / 20) === 0),
    );
    const { requests } = await reader.graph.counts();
    if (requests > before.requests) throw new Error('Some of the entries are not in Redis.');
  }

  /**
   * Edits the first recipe and purges its tag, this many times.
   * @throws if a read after a purge is stale, or if there was mostly nothing cached to purge.
   */
  async purgeOneTag(times: number): Promise<Purge[]> {
    const purges: Purge[] = [];
    let uncachedReads = 0;
    await this.readAll();
    while (purges.length < times) {
      const fresh = await this.edit();
      if ((await this.readAll()).includes(fresh)) uncachedReads++;
      purges.push(await this.purge('stock-0'));
      if ((await this.readAll()).some((text) => text !== fresh)) throw new Error('A stale read.');
    }
    if (uncachedReads > times / 10) throw new Error('The entry to purge was not cached.');
    return purges;
  }

  async purge(tag: string): Promise<Purge> {
    const connection = await connectToInvalidation(this.instances[0]);
    return purgeTag(connection, tag).finally(() => connection.close());
  }
}
