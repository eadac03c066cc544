import type { Redis } from 'ioredis';
import type { Script, ScriptArguments } from '../../../gateway/redis/Script.js';
import type { Edit } from './buildStore.js';
import type { Clock } from './Process.js';

const LAST_ARGUMENT = 'table.remove(ARGV)';

/** Scripts get the time and the server's identity from the simulation, and draw no random numbers. */
export const SERVER_EDITS: Edit[] = [
  ['redis/lua/Script.ts', "redis.pcall('TIME')", `{ 0, ${LAST_ARGUMENT} }`],
  ['redis/lua/Script.ts', "redis.pcall('INFO', 'server')", LAST_ARGUMENT],
  ['redis/lua/indexScripts.ts', "'ZRANDMEMBER', KEYS[1],", "'ZRANGE', KEYS[1], 0,"],
];

/** Makes the keys that match ARGV[1] in database ARGV[3] a copy of those in database ARGV[2]. */
const MIRROR = `
redis.call('SELECT', ARGV[3])
for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end
redis.call('SELECT', ARGV[2])
for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('COPY', key, key, 'DB', ARGV[3]) end`;

/** Patterns of keys. Each stands for a node that fails over on its own. */
export const NODES = { log: '*{log}*', entries: '*:e:*', index: '*}:[tgb]:*' };

/** Runs the store's commands on a real server. Database 1 plays the replicas. */
export class SimulatedRedis {
  readonly #loaded = new Set<string>();
  #runId: number | undefined;
  #nowUs = 0;

  constructor(private readonly client: Redis) {}

  async reset(hasRunId: boolean): Promise<void> {
    await this.client.flushall();
    this.#runId = hasRunId ? 1 : undefined;
    this.#nowUs = 0;
  }

  call(command: string, args: ScriptArguments): Promise<unknown> {
    return this.client.call(command, [...args]);
  }

  run(
    { source, sha }: Script,
    keys: readonly string[],
    args: ScriptArguments,
    clock: Clock,
  ): Promise<unknown> {
    this.#nowUs = Math.max(this.#nowUs + 1, clock.nowMs * 1000);
    const info = this.#runId === undefined ? '' : `run_id:${this.#runId}`;
    const server = source.includes(LAST_ARGUMENT) ? [info, this.#nowUs] : [];
    const rest = [keys.length, ...keys, ...args, ...server];
    if (this.#loaded.has(sha)) return this.call('evalsha', [sha, ...rest]);
    this.#loaded.add(sha);
    return this.call('eval', [source, ...rest]);
  }

  /** They are sorted, so that a seed always picks the same one. */
  async keys(pattern: string): Promise<string[]> {
    return (await this.client.keys(pattern)).sort();
  }

  async evict(key: string): Promise<void> {
    await this.client.del(key);
  }

  async replicate(node: string): Promise<void> {
    await this.client.eval(MIRROR, 0, node, 0, 1);
  }

  /** The node goes back to when it was last replicated. */
  async failOver(node: string): Promise<void> {
    await this.client.eval(MIRROR, 0, node, 1, 0);
    if (node === NODES.log && this.#runId !== undefined) this.#runId++;
  }
}
