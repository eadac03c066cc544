import type { Redis } from 'ioredis';

type Command = [name: string, ...args: string[]];

/** All keys of one Redis, as the commands that make them again. */
export interface RedisDump {
  readonly format: 1;
  readonly takenAtMs: number;
  readonly runId: string;
  readonly commands: readonly Command[];
}

const YEAR_MS = 365 * 24 * 3600 * 1000;

export async function dumpRedis(redis: Redis): Promise<RedisDump> {
  const takenAtMs = Date.now();
  const commands: Command[] = [];
  for (const key of (await redis.keys('*')).sort()) {
    commands.push(...(await commandsFor(redis, key)));
    const expiryMs = await redis.pexpiretime(key);
    if (expiryMs > 0) commands.push(['PEXPIREAT', key, String(expiryMs)]);
  }
  return { format: 1, takenAtMs, runId: await runIdOf(redis), commands };
}

/**
 * Loads a dump as though this very server had held it `ageMs` ago. Times in milliseconds or
 * microseconds are shifted, and the `run_id` is replaced so that the load is no failover.
 */
export async function loadDump(redis: Redis, dump: RedisDump, ageMs: number): Promise<void> {
  if (dump.format !== 1) throw new Error('The dump has an unknown format.');
  const runId = await runIdOf(redis);
  const shiftMs = Date.now() - ageMs - dump.takenAtMs;
  const shift = (digits: string, ms: string, micros = ''): string =>
    Math.abs(Number(ms) - dump.takenAtMs) < YEAR_MS ? `${Number(ms) + shiftMs}${micros}` : digits;
  for (const [name, ...args] of dump.commands) {
    const adapted = args.map((arg) =>
      arg.replaceAll(dump.runId, runId).replace(/\b(\d{13})(\d{3})?\b/g, shift),
    );
    await redis.call(name, adapted);
  }
}

async function commandsFor(redis: Redis, key: string): Promise<Command[]> {
  const type = await redis.type(key);
  switch (type) {
    case 'string':
      return [['SET', key, (await redis.get(key)) ?? '']];
    case 'hash':
      return [['HSET', key, ...Object.entries(await redis.hgetall(key)).flat()]];
    case 'list':
      return [['RPUSH', key, ...(await redis.lrange(key, 0, -1))]];
    case 'set':
      return [['SADD', key, ...(await redis.smembers(key))]];
    case 'zset':
      // Reversing turns each member and score into the order that ZADD takes.
      return [['ZADD', key, ...(await redis.zrange(key, '0', '-1', 'WITHSCORES')).reverse()]];
    case 'stream':
      return commandsForStream(redis, key);
    default:
      throw new Error(`Cannot dump ${key}, which has the type ${type}.`);
  }
}

async function commandsForStream(redis: Redis, key: string): Promise<Command[]> {
  const entries = await redis.xrange(key, '-', '+');
  const commands = entries.map(([id, fields]): Command => ['XADD', key, id, ...fields]);
  for (const fields of (await redis.xinfo('GROUPS', key)) as string[][]) {
    const field = (name: string): string => fields[fields.indexOf(name) + 1] ?? '';
    const group = field('name');
    commands.push(['XGROUP', 'CREATE', key, group, field('last-delivered-id'), 'MKSTREAM']);
    const pending = (await redis.xpending(key, group, '-', '+', 1000)) as [
      string,
      string,
      number,
    ][];
    for (const [id, consumer, idleMs] of pending) {
      const takenAtMs = String(Date.now() - idleMs);
      commands.push(['XCLAIM', key, group, consumer, '0', id, 'TIME', takenAtMs, 'FORCE']);
    }
  }
  return commands;
}

async function runIdOf(redis: Redis): Promise<string> {
  const runId = /run_id:(\w+)/.exec(await redis.info('server'))?.[1];
  if (runId === undefined) throw new Error('The server has no run_id.');
  return runId;
}
