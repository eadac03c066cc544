import type { Connection } from '../../../gateway/store/redis/Connection.js';
import type { PurgeReply } from '../../../gateway/store/redis/lua/logScripts.js';
import type { Clock, Process } from './Process.js';
import type { Random } from './Random.js';
import type { SimulatedRedis } from './SimulatedRedis.js';

export const KINDS = ['follow', 'purge', 'read', 'other'] as const;
type Kind = (typeof KINDS)[number];

interface Packet {
  readonly process: Process;
  /** A paused process reads nothing, but what it has sent still arrives. */
  readonly isForProcess: boolean;
  readonly notBeforeMs: number;
  arrive(): unknown;
}

export interface Faults {
  /** The chance of each for a command or a reply. */
  readonly delay: number;
  readonly loss: number;
  readonly duplicate: number;
  readonly delaysMs: readonly number[];
  /** The chance that a wake-up is lost. */
  readonly lostWakeUp: number;
  /** This kind of command is delayed far more often than the rest, which holds its races open. */
  readonly slow?: Kind;
}

export const NO_FAULTS: Faults = { delay: 0, loss: 0, duplicate: 0, delaysMs: [], lostWakeUp: 0 };

/** Holds every command, reply and wake-up until the simulation lets one through, in any order. */
export class Network {
  faults = NO_FAULTS;
  /** Who has logged each purge, in the order of the log, and the position of its last target. */
  readonly logged: { process: Process; position: number }[] = [];
  readonly #packets: Packet[] = [];
  readonly #wakers = new Map<Process, () => void>();

  constructor(
    private readonly redis: SimulatedRedis,
    private readonly random: Random,
    private readonly clock: Clock,
  ) {}

  connect(process: Process): Connection {
    return {
      attempted: Promise.resolve(),
      call: (command, ...args) => this.#send(process, 'read', () => this.redis.call(command, args)),
      run: (script, keys, args) => {
        // Probing 32 shards and emptying those of format 1 would only dilute the schedule.
        if (/:v1:|\}:$/.test(keys[0]!)) return Promise.resolve(0);
        const kind = kindOf(script.source);
        return this.#send(process, kind, async () => {
          const reply = await this.redis.run(script, keys, args, this.clock);
          if (kind === 'purge') this.#publish(process, reply as PurgeReply);
          return reply;
        });
      },
      subscribe: (_channel, { onMessage }) => this.#wakers.set(process, onMessage),
      close: () => this.#wakers.delete(process),
    };
  }

  due(): Packet[] {
    const { nowMs } = this.clock;
    return this.#packets.filter(
      ({ process, isForProcess, notBeforeMs }) =>
        Math.max(notBeforeMs, process.cutUntilMs) <= nowMs && !(isForProcess && process.isPaused),
    );
  }

  async deliverOne(): Promise<void> {
    const packet = this.random.pick(this.due());
    this.#packets.splice(this.#packets.indexOf(packet), 1);
    await packet.arrive();
  }

  #send(process: Process, kind: Kind, execute: () => Promise<unknown>): Promise<unknown> {
    const { random, faults } = this;
    const delay = kind === faults.slow ? 0.4 : faults.delay;
    return new Promise((resolve, reject) => {
      // A broken connection says so, perhaps before the command has run. Other losses are silent.
      const fail = () => this.#post(process, true, delay, () => reject(new Error('lost')));
      if (random.chance(faults.loss)) fail();
      if (random.chance(faults.loss)) return;
      if (random.chance(faults.duplicate)) this.#post(process, false, 0.8, execute);
      this.#post(process, false, delay, async () => {
        const reply = await execute();
        if (random.chance(faults.loss)) fail();
        else this.#post(process, true, delay, () => resolve(reply));
      });
    });
  }

  #publish(sender: Process, [, logged]: PurgeReply): void {
    if (!logged) return;
    const [, first, , previous] = logged;
    this.logged.push({ process: sender, position: first + previous.length - 1 });
    for (const [process, wake] of this.#wakers) {
      if (this.random.chance(this.faults.lostWakeUp)) continue;
      this.#post(process, true, this.faults.delay, wake);
    }
  }

  #post(process: Process, isForProcess: boolean, delay: number, arrive: () => unknown): void {
    const { random, faults } = this;
    const delayMs = random.chance(delay) ? random.below(random.pick(faults.delaysMs) ?? 0) : 0;
    this.#packets.push({ process, isForProcess, notBeforeMs: this.clock.nowMs + delayMs, arrive });
  }
}

function kindOf(source: string): Kind {
  if (source.includes('local isContinuous')) return 'follow';
  return source.includes('handledState') ? 'purge' : 'other';
}
