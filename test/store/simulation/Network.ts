import type { Script, ScriptArguments } from '../../../gateway/redis/Script.js';
import type { Connection } from '../../../gateway/store/redis/Connection.js';
import type { ScriptKeys } from '../../../gateway/store/redis/Keyspace.js';
import type { LoggedPurge } from '../../../gateway/store/redis/LogFollower.js';
import { BEGIN, FINISH } from '../../../gateway/store/redis/lua/logScripts.js';
import { MARK } from '../../../gateway/store/redis/lua/purgeScripts.js';
import { WRITE } from '../../../gateway/store/redis/lua/writeScript.js';
import { CountModel } from './Model.js';
import type { Random } from './Random.js';
import { slotOf, type SimulatedRedis } from './SimulatedRedis.js';

interface Command {
  script: Script;
  keys: ScriptKeys;
  args: ScriptArguments;
}

interface Packet {
  instance: number;
  notBeforeMs: number;
  arrive(): unknown;
}

export interface Faults {
  /** The chance of each for a command or a reply. */
  delay: number;
  failure: number;
  repeat: number;
  /** A repeat at any later time purges too much, which is safe but has no one right count. */
  repeatsLate: boolean;
  /** Delayed far more often than the rest, which holds its races open. */
  slowScript?: Script;
  /** Happens while a purge is held up between its beginning and one of its marks. */
  ambush?: () => unknown;
}

/** Holds every command, reply and wake-up until the simulation lets one through. */
export class Network {
  readonly counts = new CountModel();
  readonly purges: LoggedPurge[] = [];
  readonly #packets: Packet[] = [];
  readonly #wakers: (() => void)[] = [];
  readonly #cutUntilMs: number[] = [];

  constructor(
    readonly redis: SimulatedRedis,
    readonly random: Random,
    readonly slots: string[],
    public faults: Faults,
  ) {}

  connect(instance: number): Connection {
    return {
      attempted: Promise.resolve(),
      run: (script, keys, args) => this.#send(instance, { script, keys, args }),
      subscribe: (_channel, wake) => (this.#wakers[instance] = wake),
      close: () => undefined,
    };
  }

  cut(instance: number, forMs: number): void {
    this.#cutUntilMs[instance] = Date.now() + forMs;
  }

  due(): Packet[] {
    return this.#packets.filter(
      (packet) =>
        Math.max(packet.notBeforeMs, this.#cutUntilMs[packet.instance] ?? 0) <= Date.now(),
    );
  }

  async deliverOne(): Promise<void> {
    const packet = this.random.pick(this.due());
    this.#packets.splice(this.#packets.indexOf(packet), 1);
    await packet.arrive();
  }

  #post(instance: number, arrive: () => unknown, delay = this.faults.delay): void {
    const { random } = this;
    const delayMs = random.chance(delay) ? random.below(random.pick([20, 100, 400, 2000])) : 0;
    this.#packets.push({ instance, notBeforeMs: Date.now() + delayMs, arrive });
  }

  #send(instance: number, command: Command): Promise<unknown> {
    const { random, faults } = this;
    // Most of a cluster's shards hold none of the few entries, and would only dilute the schedule.
    if (!this.slots.includes(slotOf(command.keys[0]))) {
      return Promise.resolve(command.script === MARK ? [0, []] : 0);
    }
    const delay = command.script === faults.slowScript ? 0.5 : faults.delay;
    if (command.script === BEGIN) this.purges.push(JSON.parse(String(command.args[2])));

    return new Promise((resolve, reject) => {
      const fail = () => reject(new Error('connection lost'));
      if (random.chance(faults.failure)) this.#post(instance, fail);
      if (random.chance(faults.failure)) return this.#post(instance, fail);
      const execute = async () => {
        let reply = await this.#execute(command);
        if (random.chance(faults.repeat)) {
          if (faults.repeatsLate) this.#post(instance, () => this.#execute(command), 0.8);
          else reply = await this.#execute(command);
        }
        this.#post(instance, random.chance(faults.failure) ? fail : () => resolve(reply), delay);
      };
      if (command.script === MARK && faults.ambush && random.chance(0.5)) {
        this.#post(instance, faults.ambush, 0);
        this.#packets.push({
          instance,
          notBeforeMs: Date.now() + random.below(1900),
          arrive: execute,
        });
      } else {
        this.#post(instance, execute, delay);
      }
    });
  }

  async #execute({ script, keys, args }: Command): Promise<unknown> {
    const reply = await this.redis.run(script, keys, args);
    if (script === FINISH) this.#wakers.forEach((wake, instance) => this.#post(instance, wake));
    if (script === MARK) {
      const { name, targets, atMs } = this.purges.findLast(({ name }) => name === args[1])!;
      this.counts.purge(slotOf(keys[0]), name, targets, atMs);
    }
    if (script === WRITE && (reply as number[])[0] !== 0) {
      for (let at = 5; at < args.length; at += 2) {
        this.counts.write(slotOf(keys[0]), String(args[at]), variantsIn(String(args[at + 1])));
      }
    }
    return reply;
  }
}

function variantsIn(text: string) {
  return [...text.matchAll(/(.*)\n(.*)\n/g)].map(([, header, body]) => {
    const fields = header!.split(' ');
    return { id: fields[7]!, freshUntilMs: Number(fields[4]), tags: JSON.parse(body!)[0] };
  });
}
