import type { RedisSettings } from '../../../gateway/config/Settings.js';
import type { PurgeTarget, TagSet } from '../../../gateway/store/Store.js';
import { entry, range, tagged } from '../fixtures.js';
import { Clients } from './Clients.js';
import { Fleet, type Instance, positionOf, type Run } from './Fleet.js';
import { BrokenPromise } from './Model.js';
import { NO_FAULTS } from './Network.js';
import { Process } from './Process.js';
import { NODES, type SimulatedRedis } from './SimulatedRedis.js';

interface Race {
  readonly settings?: Partial<RedisSettings>;
  readonly hidesRunId?: boolean;
  play(stage: Stage): Promise<void>;
}

const X = [{ tag: 'x' }];
const TAGGED_X: TagSet[][] = [tagged('x')];
const KEEPS_ENTRIES = { keepsEntriesAfterFailover: true };
const others = (count: number): PurgeTarget[] => range(count).map((n) => ({ tag: `other ${n}` }));

/** Three instances, of which `b` has stored an entry with the tag `x`. */
class Stage {
  constructor(
    readonly fleet: Fleet,
    readonly clients: Clients,
    readonly redis: SimulatedRedis,
  ) {}

  get a(): Instance {
    return this.fleet.instances[0]!;
  }

  get b(): Instance {
    return this.fleet.instances[1]!;
  }

  get c(): Instance {
    return this.fleet.instances[2]!;
  }

  async fill(): Promise<void> {
    const [isStored] = await this.fleet.finish(
      this.clients.write(this.clients.fetch(this.b, TAGGED_X)),
    );
    if (!isStored) throw new Error('The entry was not stored.');
  }

  /** Writes to one known place, outside the model. */
  put({ store }: Instance, names: string[]): Promise<boolean[]> {
    const untilMs = this.fleet.clock.nowMs + 600_000;
    const lifetime = { freshUntilMs: untilMs, keepUntilMs: untilMs };
    return store.write(store.ticket(), [entry('known', 1, names, lifetime)]);
  }

  purge(targets: PurgeTarget[]): Promise<void> {
    return this.fleet.finish(this.clients.purge(this.a, targets));
  }

  /** Starts the work, and goes on until Redis has logged so many more batches of targets. */
  async untilLogged(work: Promise<unknown>, batches = 1): Promise<void> {
    const { logged } = this.fleet.network;
    const length = logged.length + batches;
    this.fleet.start(work);
    await this.fleet.runUntil(() => logged.length >= length, 20);
  }

  /** Makes a mutation on `b` whose purge is lost on its way, and so goes to the backlog. */
  async loseMutation(targets: PurgeTarget[]): Promise<void> {
    const { fleet, clients } = this;
    fleet.network.faults = { ...NO_FAULTS, loss: 1 };
    const mutation = clients.endMutation(clients.fetch(this.b, []), targets);
    fleet.network.faults = NO_FAULTS;
    await fleet.finish(mutation);
  }

  cut({ process }: Instance, forMs: number): void {
    process.cutUntilMs = this.fleet.clock.nowMs + forMs;
  }

  pause({ process }: Instance, forMs: number): void {
    process.pausedUntilMs = this.fleet.clock.nowMs + forMs;
  }

  async relaunch(index: number, process?: Process): Promise<void> {
    this.fleet.launch(index, process);
    await this.fleet.idle(1200);
  }
}

/** The replica knows only leases that have run out, and `b` holds one that has not. */
async function loseALease(stage: Stage): Promise<void> {
  await stage.redis.replicate(NODES.log);
  await stage.fleet.idle(1200);
  stage.cut(stage.b, 2000);
  await stage.redis.failOver(NODES.log);
  await stage.purge(X);
}

/** A renewal by `b` is about to reach Redis, and `b` will not read the reply for two seconds. */
async function holdUpRenewal(stage: Stage): Promise<void> {
  stage.cut(stage.b, 340);
  await stage.fleet.idle(300, 20);
  stage.pause(stage.b, 2000);
}

/** Schedules that random steps find too rarely. The seed still orders whatever they leave open. */
export const RACES = {
  'a soft purge comes from a clock that is ahead': {
    async play(stage) {
      await stage.relaunch(0, new Process(stage.fleet.clock, 60_000));
      await stage.purge([{ tag: 'x', soft: true }]);
    },
  },

  'a mutation stores what it returned': {
    async play({ fleet, clients, a }) {
      const [isStored] = await fleet.finish(clients.endMutation(clients.fetch(a, TAGGED_X), X));
      if (!isStored) throw new BrokenPromise('A ticket was voided by its own purge.');
    },
  },

  'two mutations of one object overlap': {
    async play(stage) {
      const { fleet, clients } = stage;
      fleet.network.faults = { ...NO_FAULTS, lostWakeUp: 1 };
      const [first, second] = [clients.fetch(stage.a, TAGGED_X), clients.fetch(stage.b, TAGGED_X)];
      await stage.untilLogged(clients.endMutation(first, X));
      await fleet.finish(clients.endMutation(second, X));
    },
  },

  'an instance is cut off between two batches of a purge': {
    async play(stage) {
      await stage.untilLogged(stage.clients.purge(stage.a, [...others(2), ...X]));
      stage.pause(stage.a, 50);
      await stage.fleet.idle(20, 20);
      stage.cut(stage.b, 2000);
    },
  },

  'an instance with a slow clock is cut off': {
    async play(stage) {
      await stage.relaunch(1, new Process(stage.fleet.clock, 0, 0.92));
      await stage.fill();
      stage.cut(stage.b, 2000);
      await stage.purge(X);
    },
  },

  'the reply to a renewal after a purge is held up': {
    async play(stage) {
      await holdUpRenewal(stage);
      await stage.purge(X);
    },
  },

  'the reply to a renewal before a purge is held up': {
    async play(stage) {
      await holdUpRenewal(stage);
      await stage.fleet.idle(100, 20);
      await stage.purge(X);
    },
  },

  'a repeated purge moves to a later page': {
    async play(stage) {
      const { fleet, clients, a, b } = stage;
      stage.cut(b, 100);
      await stage.untilLogged(clients.purge(a, X));
      await stage.untilLogged(clients.purge(a, [...others(3), ...X]), 2);
      await fleet.runUntil(() => positionOf(b) > 0, 20);
      stage.pause(b, 2000);
    },
  },

  'a repeated purge hides the first from the one between them': {
    async play(stage) {
      const { fleet, a, b, c } = stage;
      await fleet.finish(stage.put(a, ['v', 'w']));
      fleet.network.faults = { ...NO_FAULTS, lostWakeUp: 1 };
      const counts: Promise<number>[] = [];
      for (const [instance, tag] of [
        [a, 'v'],
        [b, 'w'],
        [c, 'v'],
      ] as const) {
        counts.push(instance.store.purge([{ tag }]));
        await stage.untilLogged(Promise.resolve());
        stage.pause(instance, 20);
      }
      const total = (await fleet.finish(Promise.all(counts))).reduce((sum, count) => sum + count);
      if (total !== 1) throw new BrokenPromise(`One entry was counted ${total} times.`);
    },
  },

  'a write from before a purge arrives after the refill': {
    async play(stage) {
      const { fleet, a, b } = stage;
      stage.cut(b, 2000);
      const late = stage.put(b, ['x']);
      await stage.purge(X);
      await fleet.finish(stage.put(a, ['x']));
      await fleet.finish(late);
      const [found] = await fleet.finish(a.store.read(['known']));
      if (!found) throw new BrokenPromise('A dead variant replaced a live one.');
    },
  },

  'a purge joins a backlog that is being retried': {
    async play(stage) {
      await stage.loseMutation(others(1));
      stage.cut(stage.c, 2000);
      await stage.untilLogged(Promise.resolve());
      await stage.loseMutation(X);
    },
  },

  'a backlog overflows': {
    play: (stage) => stage.loseMutation([...X, ...others(4)]),
  },

  'a failover loses a lease': { play: loseALease },

  'a failover that keeps entries loses a lease': { settings: KEEPS_ENTRIES, play: loseALease },

  'a failover loses positions that kept entries carry': {
    settings: KEEPS_ENTRIES,
    async play(stage) {
      await stage.redis.replicate(NODES.log);
      await stage.purge(others(4));
      await stage.fill();
      await stage.redis.failOver(NODES.log);
      // No instance that knows the lost positions is left.
      for (const index of range(3)) stage.fleet.launch(index);
      await stage.fleet.idle(1200);
      await stage.purge(X);
    },
  },

  'a server with no run_id loses a confirmed purge': {
    hidesRunId: true,
    async play(stage) {
      await stage.redis.replicate(NODES.log);
      await stage.purge(X);
      await stage.redis.failOver(NODES.log);
      await stage.relaunch(2);
    },
  },

  'a server with no run_id loses a purge that no instance has read': {
    hidesRunId: true,
    async play(stage) {
      await stage.redis.replicate(NODES.log);
      await stage.untilLogged(stage.clients.purge(stage.a, X));
      await stage.redis.failOver(NODES.log);
    },
  },

  'a server with no run_id loses a purge between two pages': {
    hidesRunId: true,
    async play(stage) {
      const { fleet, clients, redis, a } = stage;
      await redis.replicate(NODES.log);
      fleet.network.faults = { ...NO_FAULTS, lostWakeUp: 1 };
      fleet.start(clients.purge(a, [...X, ...others(2)]));
      await fleet.runUntil(() => positionOf(a) > 0, 20);
      await redis.failOver(NODES.log);
    },
  },
} satisfies Record<string, Race>;

export type RaceName = keyof typeof RACES;

export async function runRace(name: RaceName, setUp: Run): Promise<void> {
  const race: Race = RACES[name];
  const fleet = new Fleet(setUp, race.settings);
  const stage = new Stage(fleet, new Clients(fleet, setUp.random), setUp.redis);
  await setUp.redis.reset(!race.hidesRunId);
  for (const index of range(3)) fleet.launch(index);
  await fleet.idle(1200);
  await stage.fill();
  await race.play(stage);
  await fleet.idle(1200, 50);
  await fleet.idle(1200);
  await fleet.finish(Promise.all(fleet.instances.map((each) => stage.clients.read(each))));
}
