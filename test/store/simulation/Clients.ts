import type { Entry, PurgeTarget, TagSet, Ticket } from '../../../gateway/store/Store.js';
import { entry, range } from '../fixtures.js';
import { type Fleet, type Instance, KEYS, PARTS, pickPlace, VARIANTS_PER_RECORD } from './Fleet.js';
import { BrokenPromise, type Fetched, type Promised, PromiseModel } from './Model.js';
import type { Random } from './Random.js';

const WATCHED_TICKETS = 12;
export const PLACES = KEYS.flatMap((key) => PARTS.map((part) => [key, part] as const));

/** A subgraph call, or the assembly of a response from entries, whose result is yet to be stored. */
export interface Call {
  readonly instance: Instance;
  readonly ticket: Ticket;
  readonly takenAt: number;
  readonly results: Fetched[][];
}

/**
 * Uses the stores as the cache does. It checks the purge promise on every read, and on all memory
 * and the recent tickets after every turn.
 */
export class Clients {
  readonly model = new PromiseModel();
  readonly #calls: Call[] = [];
  /** The purges of `purgeEventually` that may still be in their instance's backlog. */
  readonly #unconfirmed = new Set<Promised>();
  readonly #memos = new Map<Instance, { revision: number; entries: (Entry | undefined)[] }>();
  #step = 0;

  constructor(
    private readonly fleet: Fleet,
    private readonly random: Random,
  ) {
    fleet.afterTurn = () => this.#inspect();
  }

  /** Steps put fetches and purges in their true order. */
  nextStep(): number {
    return ++this.#step;
  }

  /** A paused instance is asked too, since it may wake at any moment and read a request first. */
  #inspect(): void {
    const fleet = this.fleet;
    const model = this.model;
    for (const promise of this.#unconfirmed) {
      if (promise.only!.store.revision() === undefined) continue;
      this.#unconfirmed.delete(promise);
      model.promises.push({ targets: promise.targets, beganAt: promise.beganAt });
    }

    for (const instance of fleet.instances) {
      const [revision, memo] = [instance.store.revision(), this.#memos.get(instance)];
      const entries = PLACES.map(([key, part]) => instance.store.peek(key, part));
      const memoised = memo && memo.revision === revision ? memo.entries : [];
      for (const found of new Set([...entries, ...memoised])) model.judge(instance, found);
      if (revision !== undefined) this.#memos.set(instance, { revision, entries });
      fleet.count('memoryHits', entries.some(Boolean));
    }

    for (const { instance, ticket, takenAt, results } of this.#calls.slice(-WATCHED_TICKETS)) {
      const isOvertaken = model.since(instance, takenAt).length > 0;
      if (isOvertaken && ticket.isLatest()) {
        throw new BrokenPromise(`The ticket of step ${takenAt} is the latest after a purge.`);
      }
      for (const data of results.flat()) {
        if (!ticket.isCurrent(data.tags)) continue;
        model.judgeData(instance, { ...data, fetchedAt: takenAt }, true, Infinity);
        fleet.count('currentAfterAPurge', isOvertaken);
      }
    }
  }

  async read(instance: Instance, places = PLACES): Promise<(Entry | undefined)[]> {
    const resolved = this.model.promises.length;
    const entries = await instance.store.read(
      places.map(([key]) => key),
      places.map(([, part]) => part),
    );
    for (const found of entries) {
      this.model.judge(instance, found, resolved);
      const variants = found?.variants ?? [];
      const isStale = variants.some((each) => each.freshUntilMs <= instance.process.wallClockMs());
      this.fleet.count('redisHits', variants.length > 0);
      this.fleet.count('hitsInParts', variants.length > VARIANTS_PER_RECORD);
      this.fleet.count('staleHits', isStale);
    }
    return entries;
  }

  /** Begins a subgraph call that will return an entry with each of the sets of tags. */
  fetch(instance: Instance, tagsOfEntries: TagSet[][]): Call {
    const takenAt = this.nextStep();
    const results = tagsOfEntries.map((tags) => [{ fetchedAt: takenAt, tags }]);
    const call = { instance, ticket: instance.store.ticket(), takenAt, results };
    this.#calls.push(call);
    return call;
  }

  /** A whole response is made from entries, so its data can be much older than its ticket. */
  async assemble(instance: Instance): Promise<Call> {
    const call = this.fetch(instance, []);
    const places = range(2).map(() => this.random.pick(PLACES));
    const peeked = places.map(([key, part]) => instance.store.peek(key, part));
    const entries = peeked.some(Boolean) ? peeked : await this.read(instance, places);
    const data = entries
      .flatMap((found) => found?.variants[0] ?? [])
      .filter(({ freshUntilMs }) => freshUntilMs > instance.process.wallClockMs())
      .flatMap(({ value }) => value as unknown as Fetched[]);
    return { ...call, results: data.length > 0 ? [data.slice(0, 3)] : [] };
  }

  async write({ instance, ticket, results }: Call): Promise<boolean[]> {
    const nowMs = instance.process.wallClockMs();
    const lifetime = { freshUntilMs: nowMs + 600_000, keepUntilMs: nowMs + 1_200_000 };
    const writes = results.map((data) => {
      const { key, part, id } = pickPlace(this.random);
      const tags = data.flatMap((each) => each.tags);
      return entry(key, data as never, [], { id, part, tags, ...lifetime });
    });
    const stored = await instance.store.write(ticket, writes);
    this.fleet.count('refusedFills', stored.includes(false));
    return stored;
  }

  async purge({ store }: Instance, targets: PurgeTarget[]): Promise<void> {
    const beganAt = this.nextStep();
    try {
      await store.purge(targets);
    } catch (error) {
      if ((error as { code?: string }).code === 'STORE_UNAVAILABLE') return;
      throw error;
    }
    this.model.promises.push({ targets, beganAt });
    this.fleet.count('purges');
  }

  /** A mutation purges, and then stores what it returned. */
  async endMutation(call: Call, targets: PurgeTarget[]): Promise<boolean[]> {
    const { instance, ticket } = call;
    const beganAt = this.nextStep();
    for (const data of call.results.flat()) data.exemptFrom = beganAt;
    await instance.store.purgeEventually(targets, ticket);
    // It binds everyone as soon as this instance serves again, which proves its backlog empty.
    const promise = { targets, beganAt, only: instance };
    this.model.promises.push(promise);
    this.#unconfirmed.add(promise);
    return this.write(call);
  }
}
