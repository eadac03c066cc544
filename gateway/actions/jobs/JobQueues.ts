import type { RedisSettings } from '../../config/Settings.js';
import type { Log } from '../../events/Log.js';
import type { RedisClients } from '../../redis/RedisClients.js';
import { SharedResources, type Reference } from '../../util/SharedResources.js';
import type { JobQueue } from './JobQueue.js';
import { MemoryQueue } from './MemoryQueue.js';
import { RedisQueue } from './RedisQueue.js';

/**
 * One gateway's job queues. A queue outlives a reload that leaves its settings alone, so that jobs
 * in memory are kept and the leases of running jobs go on being renewed.
 */
export class JobQueues {
  readonly #queues = new SharedResources<RedisSettings | undefined, JobQueue>((queue) =>
    queue.close(),
  );
  readonly #redisClients: RedisClients;
  readonly #log: Log;

  constructor(redisClients: RedisClients, log: Log) {
    this.#redisClients = redisClients;
    this.#log = log;
  }

  /**
   * Refers to the queue in this Redis, or to the one in memory if there is none.
   * @throws ConfigError if the Redis is `required_to_start` and cannot be reached.
   */
  async acquire(redis: RedisSettings | undefined): Promise<Reference<JobQueue>> {
    const reference = this.#queues.acquire(redis, () => this.#open(redis));
    try {
      await reference.resource.ready;
      return reference;
    } catch (error) {
      await reference.release();
      throw error;
    }
  }

  close(): Promise<void> {
    return this.#queues.close();
  }

  #open(redis: RedisSettings | undefined): JobQueue {
    if (redis) return new RedisQueue(this.#redisClients.connect(redis), this.#log);
    this.#log.warn('startup', {
      message:
        'Asynchronous actions are queued in memory: jobs will not survive a restart. ' +
        'Set actions.async.redis to keep them.',
    });
    return new MemoryQueue(this.#log);
  }
}
