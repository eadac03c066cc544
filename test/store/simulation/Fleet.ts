import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RedisSettings } from '../../../gateway/config/Settings.js';
import { Events } from '../../../gateway/events/Events.js';
import type { RedisStore } from '../../../gateway/store/redis/RedisStore.js';
import type { PurgeTarget, TagSet, Ticket } from '../../../gateway/store/Store.js';
import { redisSettings } from '../../support/redis.js';
import { range } from '../fixtures.js';
import type { StoreBuild } from './buildStore.js';
import { Network } from './Network.js';
import { type Clock, Process } from './Process.js';
import type { Random } from './Random.js';
import type { SimulatedRedis } from './SimulatedRedis.js';

export const KEYS = ['k', 'l', 'm'];
export const PARTS = ['p', 'q'];
/** The simulation's build lets a record hold two variants, so entries soon have records for parts. */
export const VARIANTS_PER_RECORD = 2;
const SUBGRAPHS = ['posts', 'users'];
const TAGS = ['x', 'y', '*z'];

export interface Instance {
  readonly process: Process;
  readonly store: RedisStore;
}

/** What a run got done, to show that it did not pass by serving nothing. */
export type Tally = Record<string, number>;

export interface Run {
  readonly redis: SimulatedRedis;
  readonly build: StoreBuild;
  readonly random: Random;
  readonly tally: Tally;
}

/** Real stores, which get no time, reply or turn of the event loop but from a seeded scheduler. */
export class Fleet {
  readonly clock: Clock = { nowMs: 1_800_000_000_000 };
  readonly network: Network;
  readonly instances: Instance[] = [];
  afterTurn: (() => void) | undefined;
  readonly #settings: RedisSettings;
  #failure: unknown;

  constructor(
    private readonly run: Run,
    settings: Partial<RedisSettings> = {},
  ) {
    this.network = new Network(run.redis, run.random, this.clock);
    this.#settings = redisSettings([0], {
      topology: run.random.pick(['single', 'single', 'cluster'] as const),
      metricsIntervalMs: 600_000,
      ...settings,
    });
  }

  /** An instance that was at the index before is killed, with no chance to give up its lease. */
  launch(index: number, process = new Process(this.clock)): void {
    const { build, random } = this.run;
    const { RedisStore, MemoryBudget } = build(process.globals(random.below(1e6)));
    const quiet = () => undefined;
    const observers = { events: new Events(), log: { info: quiet, warn: quiet, error: quiet } };
    const budget = new MemoryBudget(index < 2 ? 1e6 : random.pick([0, 4000, 1e6]));
    const store = new RedisStore(this.#settings, this.network.connect(process), budget, observers);
    const killed = this.instances[index];
    if (killed) killed.process.pausedUntilMs = Infinity;
    this.instances[index] = { process, store };
  }

  /** Lets the work run beside the scheduler. If it fails, so does the next turn. */
  start(work: Promise<unknown>): void {
    work.catch((error: unknown) => (this.#failure ??= error));
  }

  /** Lets every process that is not paused run until it waits for a reply or a later time. */
  async turn(): Promise<void> {
    do await nextTurn();
    while (this.instances.filter(({ process }) => process.runTimers()).length > 0);
    if (this.#failure) throw this.#failure;
    this.afterTurn?.();
  }

  /** Delivers all that is due, and lets time pass only when nothing is. */
  async runUntil(isDone: () => boolean, stepMs: number): Promise<void> {
    const deadlineMs = this.clock.nowMs + 60_000;
    for (await this.turn(); !isDone(); await this.turn()) {
      if (this.clock.nowMs > deadlineMs) throw new Error('The stores made no progress.');
      if (this.network.due().length > 0) await this.network.deliverOne();
      else this.clock.nowMs += stepMs;
    }
  }

  async finish<Result>(work: Promise<Result>): Promise<Result> {
    let isDone = false;
    this.start(work.then(() => (isDone = true)));
    await this.runUntil(() => isDone, 20);
    return work;
  }

  async idle(forMs: number, stepMs = 600): Promise<void> {
    const untilMs = this.clock.nowMs + forMs;
    await this.runUntil(
      () => this.clock.nowMs >= untilMs && this.network.due().length === 0,
      stepMs,
    );
  }

  count(what: string, amount: number | boolean = 1): void {
    const { tally } = this.run;
    tally[what] = (tally[what] ?? 0) + Number(amount);
  }
}

export function pickTags(random: Random): TagSet[] {
  return [{ subgraph: random.pick(SUBGRAPHS), names: TAGS.filter(() => random.chance(0.5)) }];
}

export function pickTargets(random: Random): PurgeTarget[] {
  return range(random.pick([1, 1, 2, 3])).map(() => ({
    subgraph: random.pick([...SUBGRAPHS, undefined]),
    tag: random.chance(0.9) ? random.pick(TAGS) : undefined,
    soft: random.chance(0.25),
  }));
}

/** A part has no more ids than a record has room for, so only a purge or a refill ends a variant. */
export function pickPlace(random: Random): { key: string; part: string; id: string } {
  const part = random.pick(PARTS);
  return { key: random.pick(KEYS), part, id: part + random.below(VARIANTS_PER_RECORD) };
}

/** Returns how far the instance has applied the purge log. Only schedules use it, and no check. */
export function positionOf({ store }: Instance): number {
  return (store.ticket() as Ticket & { position: number }).position;
}
