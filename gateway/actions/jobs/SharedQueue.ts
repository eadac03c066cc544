import { isDeepStrictEqual } from 'node:util';
import type { RedisSettings } from '../../config/settings/cache.js';
import type { Log } from '../../events/Log.js';
import type { JobQueue } from './JobQueue.js';
import { MemoryQueue } from './MemoryQueue.js';
import { RedisQueue } from './RedisQueue.js';

/** A queue that outlives a reload, so that jobs in memory stay and leases go on being renewed. */
export class SharedQueue {
  #holders = 1;

  private constructor(
    readonly queue: JobQueue,
    private readonly redis: RedisSettings | undefined,
  ) {}

  /** Holds `previous` if it is the queue that these settings name, and else a new one. */
  static hold(redis: RedisSettings | undefined, log: Log, previous?: SharedQueue): SharedQueue {
    if (previous && previous.#holders > 0 && isDeepStrictEqual(previous.redis, redis)) {
      previous.#holders++;
      return previous;
    }
    if (redis) return new SharedQueue(new RedisQueue(redis, log), redis);
    log.warn('startup', {
      message:
        'Asynchronous actions are queued in memory: jobs will not survive a restart. ' +
        'Set actions.async.redis to keep them.',
    });
    return new SharedQueue(new MemoryQueue(log), undefined);
  }

  async release(): Promise<void> {
    if (--this.#holders === 0) await this.queue.close();
  }
}
