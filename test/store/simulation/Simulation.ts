import { setImmediate as nextTurn } from 'node:timers/promises';
import { vi } from 'vitest';
import { Events } from '../../../gateway/events/Events.js';
import { MemoryBudget } from '../../../gateway/store/memory/MemoryBudget.js';
import { Keyspace } from '../../../gateway/store/redis/Keyspace.js';
import { FOLLOW } from '../../../gateway/store/redis/lua/logScripts.js';
import { MARK } from '../../../gateway/store/redis/lua/purgeScripts.js';
import { READ } from '../../../gateway/store/redis/lua/readScript.js';
import { WRITE } from '../../../gateway/store/redis/lua/writeScript.js';
import { RedisStore } from '../../../gateway/store/redis/RedisStore.js';
import { StoreUnavailable } from '../../../gateway/request/StoreUnavailable.js';
import {
  type Entry,
  type PurgeTarget,
  type TagSet,
  type Ticket,
} from '../../../gateway/store/Store.js';
import { redisSettings } from '../../support/redis.js';
import { entry, range } from '../fixtures.js';
import { BrokenPromise, CountModel, PromiseModel, type Provenance } from './Model.js';
import { Network } from './Network.js';
import { Random } from './Random.js';
import { slotOf, type SimulatedRedis } from './SimulatedRedis.js';

const STEPS = 1200;
const SUBGRAPHS = ['posts', 'users'];
const TAGS = ['x', 'y', 'z'];
const NO_FAULTS = { delay: 0, failure: 0, repeat: 0, repeatsLate: false };

const settings = redisSettings([0], {
  topology: 'cluster',
  fetchTimeoutMs: 500,
  insertTimeoutMs: 500,
  maintenanceTimeoutMs: 3000,
  invalidateTimeoutMs: 2000,
  metricsIntervalMs: 60_000,
});
const keyspace = new Keyspace(settings);
const shards = keyspace.shards.slice(0, 2);
const SLOTS = [keyspace.log, ...shards.map(({ keys }) => keys)].map(([key]) => slotOf(key));
const KEYS = shards.flatMap((shard) =>
  range(1000)
    .map(String)
    .filter((key) => keyspace.shardOf(keyspace.entryId(key)) === shard)
    .slice(0, 3),
);

/** What a run got done, to show that it did not pass by serving nothing. */
export const newTally = () => ({ memoryHits: 0, redisHits: 0, refused: 0, purges: 0, counted: 0 });

/** Three real stores, whose every command waits for a seeded scheduler. Needs fake timers. */
export class Simulation {
  readonly #random: Random;
  readonly #network: Network;
  readonly #stores: RedisStore[];
  readonly #model = new PromiseModel();
  readonly #losesKeys: boolean;
  /** A rare race gets runs of its own: a purge is held up half-way, and the log may be lost then. */
  readonly #ambush: 'hold' | 'lose the log' | undefined;
  readonly #fragileKeys: string[];
  /** The second halves of fills, which wait for as long as their subgraph takes. */
  readonly #fetches: (() => Promise<unknown>)[] = [];
  readonly #tickets: { store: RedisStore; ticket: Ticket; takenAt: number }[] = [];
  readonly #memos = new Map<RedisStore, { revision: number; entries: (Entry | undefined)[] }>();
  #step = 0;
  #failure: unknown;

  constructor(
    readonly redis: SimulatedRedis,
    seed: number,
    readonly tally: ReturnType<typeof newTally>,
  ) {
    const random = (this.#random = new Random(seed));
    this.#losesKeys = seed % 3 !== 0;
    if (this.#losesKeys && seed % 5 === 4) this.#ambush = seed % 2 ? 'hold' : 'lose the log';
    this.#fragileKeys = [[':state'], [':t:'], [':leases', ':records'], [':']][seed % 4]!;
    this.#network = new Network(redis, random, SLOTS, NO_FAULTS);
    const quiet = () => undefined;
    const observers = { events: new Events(), log: { info: quiet, warn: quiet, error: quiet } };
    this.#stores = [1e6, 1e6, random.pick([0, 4000, 1e6])].map(
      (bytes, index) =>
        new RedisStore(settings, this.#network.connect(index), new MemoryBudget(bytes), observers),
    );
  }

  async run(): Promise<void> {
    const random = this.#random;
    const losesLog = this.#ambush === 'lose the log';
    await this.#idle(2000);
    this.#network.faults = {
      delay: random.pick([0.02, 0.05, 0.2]),
      failure: random.pick([0, 0.003, 0.02]),
      repeat: random.pick([0.05, 0.3]),
      repeatsLate: this.#losesKeys,
      slowScript: random.pick([undefined, FOLLOW, FOLLOW, MARK, READ, WRITE]),
      ambush: this.#ambush && (() => losesLog && random.chance(0.5) && this.#loseKey(':leases')),
    };
    // Each run has its own mix, since some races need many purges and others need few.
    const [purging, losing, cutting] = range(3).map(() => random.pick([0.3, 1, 3])) as number[];
    const disasters = this.#losesKeys && !this.#ambush ? losing! : 0;
    for (this.#step = 1; this.#step <= STEPS; this.#step++) {
      const store = random.pick(this.#stores);
      const due = this.#network.due().length;
      await random.weighted<() => unknown>([
        [due && 20 + 5 * due, () => this.#network.deliverOne()],
        [3, () => vi.advanceTimersByTime(random.below(due ? 10 : 150))],
        [due ? 0 : 10, () => vi.advanceTimersByTime(random.below(100))],
        [2, () => this.#start(this.#read(store, [random.pick(KEYS), random.pick(KEYS)]))],
        [2, () => this.#startFill(store)],
        [2, () => this.#start(this.#derive(store))],
        [2 * this.#fetches.length, () => this.#endFetch()],
        [losesLog ? 0.2 : 0.6 * purging!, () => this.#start(this.#purge(store))],
        [losesLog ? 0 : 0.1 * purging!, () => this.#start(this.#purgeEventually(store))],
        [0.08 * cutting!, () => this.#network.cut(random.below(3), random.below(4000))],
        [0.5 * disasters, () => this.#loseKey(random.pick(this.#fragileKeys))],
        [0.3 * disasters, () => this.redis.replicate(random.pick(SLOTS))],
        [0.1 * disasters, () => this.redis.failOver(random.pick(SLOTS))],
      ])();
      await nextTurn();
      this.#inspect();
    }
    await this.#checkRecovery();
  }

  /** Once the faults stop, every purge that was put off binds everyone, and caching works. */
  async #checkRecovery(): Promise<void> {
    this.#network.faults = NO_FAULTS;
    await this.#idle(9000);
    const { promises } = this.#model;
    promises.push(...promises.map(({ targets, beganAt }) => ({ targets, beganAt })));
    for (const store of this.#stores) this.#start(this.#read(store, KEYS));
    await this.#idle(1);
    for (const store of this.#stores) {
      const written = store.write(store.ticket(), [entry(KEYS[0]!, [], TAGS)]);
      await this.#idle(1);
      if (!(await written)[0]) throw new Error('The store did not recover.');
    }
  }

  async #idle(forMs: number): Promise<void> {
    for (const untilMs = Date.now() + forMs; Date.now() < untilMs; vi.advanceTimersByTime(1000)) {
      for (await nextTurn(); this.#network.due().length > 0; await nextTurn()) {
        await this.#network.deliverOne();
      }
      this.#inspect();
    }
  }

  #start(work: Promise<unknown>): void {
    work.catch((error) => (this.#failure ??= error));
  }

  #inspect(): void {
    if (this.#failure) throw this.#failure;
    for (const store of this.#stores) {
      const [revision, memo] = [store.revision(), this.#memos.get(store)];
      const entries = KEYS.map((key) => store.peek(key));
      const remembered = memo && memo.revision === revision ? memo.entries : [];
      for (const found of new Set([...entries, ...remembered])) this.#model.judge(store, found);
      if (revision !== undefined) this.#memos.set(store, { revision, entries });
      this.tally.memoryHits += Number(entries.some(Boolean));
    }
  }

  async #read(store: RedisStore, keys: string[]): Promise<(Entry | undefined)[]> {
    const resolved = this.#model.promises.length;
    const entries = await store.read(keys);
    for (const found of entries) this.#model.judge(store, found, resolved);
    this.tally.redisHits += entries.filter(Boolean).length;
    return entries;
  }

  #takeTicket(store: RedisStore): Ticket {
    const ticket = store.ticket();
    this.#tickets.push({ store, ticket, takenAt: this.#step });
    return ticket;
  }

  #startFill(store: RedisStore): void {
    const random = this.#random;
    const parts = range(1 + random.below(3)).map(() => {
      const tags = [
        { subgraph: random.pick(SUBGRAPHS), names: TAGS.filter(() => random.chance(0.5)) },
      ];
      return [{ fetchedAt: this.#step, tags }];
    });
    const ticket = this.#takeTicket(store);
    this.#fetches.push(() => this.#write(store, ticket, parts));
  }

  /** As for a whole response: what is written was read from the store, so it can be old. */
  async #derive(store: RedisStore): Promise<void> {
    const ticket = this.#takeTicket(store);
    const keys = [this.#random.pick(KEYS), this.#random.pick(KEYS)];
    const peeked = keys.map((key) => store.peek(key));
    const entries = peeked.some(Boolean) ? peeked : await this.#read(store, keys);
    const fresh = entries
      .flatMap((e) => e?.variants ?? [])
      .filter((v) => v.freshUntilMs > Date.now());
    const parts = fresh.slice(0, 2).map(({ value }) => value as Provenance);
    if (parts.length > 0) this.#fetches.push(() => this.#write(store, ticket, parts));
  }

  #endFetch(): void {
    const [end] = this.#fetches.splice(this.#random.below(this.#fetches.length), 1);
    this.#start(end!());
  }

  async #write(store: RedisStore, ticket: Ticket, values: Provenance[]): Promise<void> {
    const writes = values.map((value) => {
      const tags: TagSet[] = value.flatMap((part) => part.tags);
      const id = this.#random.pick(['a', 'b']);
      return entry(this.#random.pick(KEYS), value as never, [], { id, tags });
    });
    const stored = await store.write(ticket, writes);
    this.tally.refused += stored.filter((isStored) => !isStored).length;
  }

  #pickTargets(): PurgeTarget[] {
    const random = this.#random;
    return range(random.pick([1, 1, 2])).map(() => ({
      subgraph: random.pick([...SUBGRAPHS, undefined]),
      tag: random.chance(0.85) ? random.pick(TAGS) : undefined,
      soft: random.chance(0.2),
    }));
  }

  async #purge(store: RedisStore): Promise<void> {
    const [targets, beganAt] = [this.#pickTargets(), this.#step];
    const purged = store.purge(targets);
    const { name } = this.#network.purges.at(-1)!;
    const count = await purged.catch((error) => {
      if (!(error instanceof StoreUnavailable)) throw error;
    });
    if (count === undefined) return;
    this.#model.promises.push({ targets, beganAt });
    this.tally.purges++;
    if (this.#tickets.some(({ ticket, takenAt }) => takenAt < beganAt && !ticket.isOvertaken())) {
      throw new BrokenPromise('A ticket from before a purge is not overtaken.');
    }
    if (!this.#losesKeys) this.#checkCount(this.#network.counts, name, count);
  }

  #checkCount(model: CountModel, name: string, count: number): void {
    const expected = model.countOf(name);
    if (count !== expected) throw new BrokenPromise(`Counted ${count}, not ${expected}.`);
    this.tally.counted += count;
  }

  async #purgeEventually(store: RedisStore): Promise<void> {
    const [targets, beganAt] = [this.#pickTargets(), this.#step];
    await store.purgeEventually(targets);
    this.#model.promises.push({ targets, beganAt, only: store });
  }

  async #loseKey(kind: string): Promise<void> {
    const keys = (await this.redis.keys()).filter((key) => key.includes(kind));
    if (keys.length > 0) await this.redis.lose(this.#random.pick(keys));
  }
}
