import type { ScriptArguments } from '../../redis/Script.js';
import type { PurgeTarget, Ticket } from '../Store.js';
import { batchesOf } from './Batcher.js';
import type { Commands } from './Commands.js';
import type { Format1, Format1Purge } from './format1/Format1.js';
import { awaitInstances } from './lease.js';
import { type LogFollower, logMemberOf } from './LogFollower.js';
import { type Format1State, PURGE, type PurgeReply, SLOWEST } from './lua/logScripts.js';
import { oneAtATime } from './oneAtATime.js';
import type { LoggedPurge, LoggedTarget, Sweeper } from './Sweeper.js';

const TARGETS_PER_SCRIPT = 500;
/** The state of format 1 can change under a purge, but not often. */
const MAX_ATTEMPTS = 5;

/** A purge that is in the log, and so has killed its entries in Redis. */
export interface StartedPurge {
  /** Resolves when no instance can serve what it named. It rejects if Redis may have lost it. */
  readonly confirmed: Promise<unknown>;
  /** Deletes what the purge killed, and resolves to the count. */
  sweep(): Promise<number>;
}

/** Carries out purges, in the steps that docs/consistency.md explains. */
export class Purger {
  readonly #slowest = oneAtATime(() => this.follower.onLog<number>('invalidate', SLOWEST));

  constructor(
    private readonly redis: Commands,
    private readonly follower: LogFollower,
    private readonly sweeper: Sweeper,
    private readonly format1: Format1,
  ) {}

  async start(targets: readonly PurgeTarget[], exempt?: Ticket): Promise<StartedPurge> {
    const { follower } = this;
    const [purge, formerPurge] = await this.#log(targets);
    const applied = follower.catchUp().then(
      () => this.#exempt(purge, exempt),
      () => undefined,
    );
    const last = purge.targets.at(-1)?.position ?? 0;
    return {
      confirmed: Promise.all([
        applied.then(() => {
          if (!this.#survivesFailover(purge)) throw new Error('the purge log may have lost it');
          return awaitInstances(last, this.#slowest);
        }),
        formerPurge?.awaitInstances(),
      ]),
      sweep: async () => {
        // The sweep tells by this instance's history which entries an earlier purge had killed.
        await applied;
        const [count, former] = await Promise.all([
          this.sweeper.sweep(purge),
          formerPurge?.sweep(),
        ]);
        return count + (former ?? 0);
      },
    };
  }

  /**
   * Entries of format 1 die first. A value that is made from one of them is then older than the
   * purge's place in our log.
   */
  async #log(all: readonly PurgeTarget[]): Promise<[LoggedPurge, Format1Purge | undefined]> {
    const atMs = Date.now();
    const distinct = new Map(all.map((target) => [logMemberOf(target), target]));
    const targets: LoggedTarget[] = [];
    let start: { epoch: string; floor: number } | undefined;
    let formerPurge: Format1Purge | undefined;
    let handled: Format1State = 'absent';

    for (const batch of batchesOf(distinct, () => '', TARGETS_PER_SCRIPT)) {
      const members = batch.map(([member]) => member);
      let logged: PurgeReply[1];
      for (let attempt = 0; !logged; attempt++) {
        if (attempt === MAX_ATTEMPTS) throw new Error('the purge log of format 1 keeps changing');
        const args: ScriptArguments = [this.redis.keyspace.channel, atMs, handled, ...members];
        let state: Format1State;
        [state, logged] = await this.follower.onLog<PurgeReply>('invalidate', PURGE, args);
        if (logged) break;
        if (state === 'present') formerPurge = await this.format1.purge(all, atMs);
        else await this.format1.dropEntries('invalidate');
        handled = state;
      }
      const [epoch, first, floor, previous] = logged;
      // A new epoch has killed everything, and has positions of its own.
      if (start?.epoch !== epoch) [start, targets.length] = [{ epoch, floor }, 0];
      batch.forEach(([, target], at) => {
        targets.push({ target, position: first + at, previous: Number(previous[at]) });
      });
    }
    return [{ epoch: start?.epoch ?? '', floor: start?.floor ?? 0, atMs, targets }, formerPurge];
  }

  /**
   * A failover that loses the purge must start a new epoch. On a server with no `run_id` that takes
   * an instance which has read the purge from the log, and so can tell that the log went back.
   */
  #survivesFailover({ epoch, targets }: LoggedPurge): boolean {
    const { follower } = this;
    if (follower.hasRunId) return true;
    return (
      epoch === follower.epoch &&
      targets.every(({ target, position }) => follower.history.covers(target, position))
    );
  }

  #exempt({ epoch, targets }: LoggedPurge, ticket: Ticket | undefined): void {
    if (!ticket || epoch !== this.follower.epoch) return;
    for (const { target, position, previous } of targets) {
      this.follower.history.exempt(ticket, target, position, previous);
    }
  }
}
