import type { Redis } from 'ioredis';
import type { Script, ScriptArguments } from '../../../gateway/redis/Script.js';
import type { ScriptKeys } from '../../../gateway/store/redis/Keyspace.js';

/** Text of the scripts, and what to put in its place. */
export type Edit = [from: string | RegExp, to: string];

/** The clock and the server's identity are ours, and limits are small enough to be met. */
export const SIMULATION_EDITS: Edit[] = [
  ["redis.call('TIME')", '{ 0, table.remove(ARGV) }'],
  [/string\.match\(redis\.call\('INFO'.*/, 'table.remove(ARGV)'],
  ['RECENT_PURGES = 128', 'RECENT_PURGES = 3'],
  ['MAX_REMEMBERED_BYTES = 20', 'MAX_REMEMBERED_BYTES = 3'],
  ['ALLOWANCE = 120', 'ALLOWANCE = 5'],
  ['nowMs + patienceMs', 'nowMs + patienceMs / 15'],
  ['30000, 10000, 200', '30000, 8, 200'],
];

/** Runs the real scripts on a real server, as if each slot were a node of its own. */
export class SimulatedRedis {
  readonly editsUsed = new Set<Edit>();
  readonly #client: Redis;
  readonly #edits: Edit[];
  readonly #shas = new Map<Script, string>();
  readonly #runIds = new Map<string, number>();
  readonly #replicas = new Map<string, [key: string, dump: Buffer][]>();
  #nowUs = 0;

  constructor(client: Redis, edits: Edit[]) {
    this.#client = client;
    this.#edits = [...SIMULATION_EDITS, ...edits];
  }

  async reset(): Promise<void> {
    await this.#client.flushall();
    this.#runIds.clear();
    this.#replicas.clear();
    this.#nowUs = 0;
  }

  async run(script: Script, keys: ScriptKeys, args: ScriptArguments): Promise<unknown> {
    const sha = this.#shas.get(script) ?? (await this.#load(script));
    const runId = this.#runIds.get(slotOf(keys[0])) ?? 0;
    this.#nowUs = Math.max(this.#nowUs + 1, Date.now() * 1000);
    return this.#client.evalsha(sha, 2, ...keys, ...args, runId, this.#nowUs);
  }

  /** Those of one kind come together, so that a seed picks the same however they are named. */
  async keys(): Promise<string[]> {
    return (await this.#client.keys('*')).sort();
  }

  async lose(key: string): Promise<void> {
    await this.#client.del(key);
  }

  async replicate(slot: string): Promise<void> {
    const dump = async (key: string) =>
      [key, await this.#client.dumpBuffer(key)] as [string, Buffer];
    this.#replicas.set(slot, await Promise.all((await this.#keysIn(slot)).map(dump)));
  }

  /** The slot goes back to when it was last replicated. */
  async failOver(slot: string): Promise<void> {
    for (const key of await this.#keysIn(slot)) await this.lose(key);
    for (const [key, dump] of this.#replicas.get(slot) ?? []) {
      if (dump) await this.#client.restore(key, 0, dump);
    }
    this.#runIds.set(slot, (this.#runIds.get(slot) ?? 0) + 1);
  }

  #keysIn(slot: string): Promise<string[]> {
    return this.#client.keys(`*${slot}*`);
  }

  async #load(script: Script): Promise<string> {
    let { source } = script;
    for (const edit of this.#edits) {
      const edited = source.replace(...edit);
      if (edited !== source) this.editsUsed.add(edit);
      source = edited;
    }
    const sha = (await this.#client.script('LOAD', source)) as string;
    this.#shas.set(script, sha);
    return sha;
  }
}

export const slotOf = (key: string) => /\{.*?\}/.exec(key)![0];
