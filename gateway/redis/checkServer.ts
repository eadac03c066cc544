import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { RedisSettings } from '../config/Settings.js';

const LOADING_POLL_MS = 100;

/**
 * Rejects unless a new connection may carry commands. This replaces the ready check of ioredis,
 * which needs `INFO` and carries on in database 0 when `SELECT` fails. It touches no key.
 */
export async function checkServer(redis: Redis, settings: RedisSettings): Promise<void> {
  await untilLoaded(redis);
  if (settings.topology === 'sentinel') await checkIsPrimary(redis);
  if (settings.database !== 0) await selectDatabase(redis, settings.database);
}

async function untilLoaded(redis: Redis): Promise<void> {
  for (;;) {
    const reply = await ask(redis, 'ping');
    if (!(reply instanceof Error)) return;
    if (reply.message.startsWith('NOAUTH')) throw reply;
    if (!reply.message.startsWith('LOADING')) return;
    await sleep(LOADING_POLL_MS, undefined, { ref: false });
  }
}

/** A sentinel may name a former primary. `HELLO` tells the role, and no ACL can forbid it. */
async function checkIsPrimary(redis: Redis): Promise<void> {
  const hello = await ask(redis, 'hello', 2);
  if (Array.isArray(hello) && hello[hello.indexOf('role') + 1] === 'replica') {
    throw new Error('the server that the sentinels name is a replica');
  }
}

async function selectDatabase(redis: Redis, database: number): Promise<void> {
  const unusable = (problem: string): Error =>
    new Error(
      `database ${database} cannot be used, because the server ${problem}. ` +
        `Remove /${database} from the URL, and set "namespace" to keep keys apart`,
    );
  const reply = await ask(redis, 'select', database);
  if (reply instanceof Error) throw unusable(`refuses SELECT with "${reply.message.trim()}"`);

  // No server has a database -1, so one that accepts it accepts any number and selects nothing.
  const acceptsAnything = !((await ask(redis, 'select', -1)) instanceof Error);
  const client = await ask(redis, 'client', 'info');
  const selected = typeof client === 'string' ? /\bdb=(\d+)/.exec(client)?.[1] : undefined;
  if (acceptsAnything || Number(selected ?? database) !== database) {
    throw unusable('ignores SELECT');
  }
}

/** Resolves to the server's answer, even if that is an error. Rejects if the connection breaks. */
function ask(redis: Redis, command: string, ...args: (string | number)[]): Promise<unknown> {
  return redis.call(command, args).catch((error: unknown) => {
    if (error instanceof Error && error.name === 'ReplyError') return error;
    throw error;
  });
}
