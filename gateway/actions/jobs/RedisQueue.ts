import { randomUUID } from 'node:crypto';
import { ConfigError } from '../../config/ConfigError.js';
import type { Log } from '../../events/Log.js';
import { jobsKeyPrefix } from '../../redis/keyPrefixes.js';
import type { RedisClient } from '../../redis/RedisClient.js';
import type { Script, ScriptArguments } from '../../redis/Script.js';
import { withTimeout } from '../../redis/withTimeout.js';
import { decodeJob, decodeStatus, encode } from './jobFormat.js';
import type { Delivery, Job, JobQueue, JobStatus } from './JobQueue.js';
import { ADD, FINISH, FORGET_IDLE_CONSUMERS, RENEW, RETRY, TAKE } from './queueScripts.js';

/** A dead gateway's jobs are taken over this long after it last renewed them. */
const LEASE_MS = 15_000;
const RENEWALS_PER_LEASE = 5;

/**
 * This is far above the cache's time-outs, because a slow read there is a miss and here an error.
 */
const COMMAND_TIMEOUT_MS = 3000;

type StreamEntry = [id: string, fields: string[]];

/** Keeps jobs in a Redis stream for each action. All processes read it as one consumer group. */
export class RedisQueue implements JobQueue {
  readonly ready: Promise<void>;
  readonly #redis: RedisClient;
  readonly #prefix: string;
  readonly #consumer = randomUUID();
  /** By action, the stream entries whose jobs run here. */
  readonly #held = new Map<string, Set<string>>();
  readonly #renewal: NodeJS.Timeout;
  #warnedOfFormat = false;

  constructor(
    redis: RedisClient,
    private readonly log: Log,
    private readonly leaseMs = LEASE_MS,
  ) {
    this.#prefix = jobsKeyPrefix(redis.settings.namespace);
    this.#redis = redis;
    redis.onceReady(() => void this.#warnOfEviction());
    this.ready = redis.attempted.then(() => {
      if (redis.isReady || !redis.settings.requiredToStart) return;
      throw new ConfigError('The Redis for jobs cannot be reached, and is required_to_start.');
    });
    this.#renewal = setInterval(() => this.#renew(), leaseMs / RENEWALS_PER_LEASE).unref();
  }

  async add(job: Job): Promise<void> {
    await this.#run(ADD, job, [encode(job), encode(job.status)]);
  }

  async take(action: string, count: number): Promise<Delivery[]> {
    const held = this.#held.get(action) ?? (await this.#joinGroup(action));
    const entries = await this.#run(TAKE, { action }, [this.#consumer, count, this.leaseMs]);
    const deliveries: Delivery[] = [];
    for (const [entry, [, text = '']] of entries as StreamEntry[]) {
      // After an outage, a job that is still running here may have outlived its lease.
      if (held.has(entry)) continue;
      const job = decodeJob(text);
      if (job) deliveries.push(this.#deliver(job, entry, held));
      else this.#warnOfFormat(action);
    }
    return deliveries;
  }

  async status(action: string, id: string): Promise<JobStatus | undefined> {
    const key = this.#key(action, `status:${id}`);
    const text = await withTimeout(this.#redis.call('get', key), COMMAND_TIMEOUT_MS);
    return typeof text === 'string' ? decodeStatus(text) : undefined;
  }

  close(): Promise<void> {
    clearInterval(this.#renewal);
    this.#redis.close();
    return Promise.resolve();
  }

  /** A cache's Redis is often set to evict any key, and jobs use that Redis unless told otherwise. */
  async #warnOfEviction(): Promise<void> {
    // Some hosted services forbid INFO.
    const info = String(await this.#redis.call('info', 'memory').catch(() => ''));
    const policy = /^maxmemory_policy:(allkeys-\w+)/m.exec(info)?.[1];
    if (policy === undefined || /^maxmemory:0\b/m.test(info)) return;
    this.log.warn('startup', {
      message:
        `The Redis for jobs evicts by ${policy}, so it may drop jobs when full. ` +
        'Set actions.async.redis to one with noeviction.',
    });
  }

  async #joinGroup(action: string): Promise<Set<string>> {
    await this.#run(FORGET_IDLE_CONSUMERS, { action }, []);
    const held = this.#held.get(action) ?? new Set();
    this.#held.set(action, held);
    return held;
  }

  #deliver(job: Job, entry: string, held: Set<string>): Delivery {
    held.add(entry);
    return {
      job,
      finish: async (status, keepMs) => {
        await this.#run(FINISH, job, [entry, encode(status), Math.max(1, Math.ceil(keepMs))]);
        held.delete(entry);
      },
      retry: async (delayMs) => {
        const next = encode({ ...job, attempt: job.attempt + 1 });
        await this.#run(RETRY, job, [this.#consumer, entry, next, Math.ceil(delayMs)]);
        held.delete(entry);
      },
      abandon: () => void held.delete(entry),
    };
  }

  /** An unreadable job's lease is not renewed, so it passes on until some gateway can read it. */
  #warnOfFormat(action: string): void {
    if (this.#warnedOfFormat) return;
    this.#warnedOfFormat = true;
    const message = 'A job has a format that this version cannot read. It stays in the queue.';
    this.log.warn('action-handler-log', { message, action });
  }

  #renew(): void {
    for (const [action, entries] of this.#held) {
      if (entries.size === 0) continue;
      // A lease outlasts several failed renewals, and the worker reports an outage.
      this.#run(RENEW, { action }, [this.#consumer, ...entries]).catch(() => undefined);
    }
  }

  #run(
    script: Script,
    { action, id }: { action: string; id?: string },
    args: ScriptArguments,
  ): Promise<unknown> {
    const names = ['stream', 'retries', ...(id === undefined ? [] : [`status:${id}`])];
    const keys = names.map((name) => this.#key(action, name));
    return withTimeout(this.#redis.run(script, keys, args), COMMAND_TIMEOUT_MS);
  }

  /** The braces keep the keys of an action in one slot of a cluster. */
  #key(action: string, name: string): string {
    return `${this.#prefix}{${action}}:${name}`;
  }
}
