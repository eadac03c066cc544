import type { TestRedis } from '../../test/support/redis.js';

function figure(info: string, name: string): number {
  return Number(new RegExp(`^${name}:([\\d.]+)`, 'm').exec(info)?.[1]);
}

/** The CPU time of the server since it started, or 0 if there is no server. */
export async function redisCpuSeconds(redis: TestRedis | undefined): Promise<number> {
  if (!redis) return 0;
  const info = await redis.client.info('cpu');
  return figure(info, 'used_cpu_user') + figure(info, 'used_cpu_sys');
}

/** All that the server has allocated since it started, less the buffers of its connections. */
export async function redisBytes({ client }: TestRedis): Promise<number> {
  const info = await client.info('memory');
  const notData = figure(info, 'used_memory_startup') + figure(info, 'mem_clients_normal');
  return figure(info, 'used_memory') - notData;
}
