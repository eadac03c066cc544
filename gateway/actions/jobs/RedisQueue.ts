import { randomUUID } from 'node:crypto';
import { ConfigError } from '../../config/ConfigError.js';
import type { Log } from '../../events/Log.js';
import { jobsKeyPrefixes } from '../../redis/keyPrefixes.js';
import { PermittedPrefixes } from '../../redis/PermittedPrefixes.js';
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

/**
 * Keeps jobs in a Redis stream for each action. All processes read it as one consumer group. In a
 * namespace that release 0.1 spelt differently, an action may have a stream under each spelling.
 */
export class RedisQueue implements JobQueue {
  readonly ready: Promise<void>;
  readonly #redis: RedisClient;
  readonly #prefixes: PermittedPrefixes;
  readonly #consumer = randomUUID();
  /** By the start of their keys, the stream entries whose jobs run here. */
  readonly #held = new Map<string, Set<string>>();
  readonly #renewal: NodeJS.Timeout;
  #warnedOfFormat = false;

  constructor(
    redis: RedisClient,
    private readonly log: Log,
    private readonly leaseMs = LEASE_MS,
  ) {
    this.#prefixes = new PermittedPrefixes(jobsKeyPrefixes(redis.settings.namespace));
    this.#redis = redis;
    redis.onceReady(() => void this.#warnOfEviction());
    this.ready = redis.attempted.then(() => {
      if (redis.isReady || !redis.settings.requiredToStart) return;
      throw new ConfigError(
        `The Redis for jobs cannot be reached (${redis.problem}), and is required_to_start.`,
      );
    });
    this.#renewal = setInterval(() => this.#renew(), leaseMs / RENEWALS_PER_LEASE).unref();
  }

  async add(job: Job): Promise<void> {
    const keyStart = keyStartOf(await this.#prefixForNewJob(job.action), job.action);
    await this.#run(ADD, keyStart, [encode(job), encode(job.status)], job.id);
  }

  async take(action: string, count: number): Promise<Delivery[]> {
    const taken = await this.#prefixes.find(async (prefix) => {
      const deliveries = await this.#takeFrom(prefix, action, count);
      return deliveries.length > 0 ? deliveries : undefined;
    });
    return taken ?? [];
  }

  status(action: string, id: string): Promise<JobStatus | undefined> {
    return this.#prefixes.find(async (prefix) => {
      const text = await this.#call('get', `${keyStartOf(prefix, action)}status:${id}`);
      return typeof text === 'string' ? decodeStatus(text) : undefined;
    });
  }

  async statuses(action: string, ids: readonly string[]): Promise<ReadonlyMap<string, JobStatus>> {
    const found = new Map<string, JobStatus>();
    await this.#prefixes.find(async (prefix) => {
      const missing = ids.filter((id) => !found.has(id));
      if (missing.length === 0) return found;
      const keys = missing.map((id) => `${keyStartOf(prefix, action)}status:${id}`);
      const texts = (await this.#call('mget', ...keys)) as (string | null)[];
      for (const [index, id] of missing.entries()) {
        const text = texts[index];
        const status = typeof text === 'string' ? decodeStatus(text) : undefined;
        if (status) found.set(id, status);
      }
      return undefined;
    });
    return found;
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

  /**
   * An action stays in the stream that release 0.1 made for it, for as long as that exists, so that
   * instances of that release run the job and find its result, also after a roll-back.
   */
  async #prefixForNewJob(action: string): Promise<string> {
    const [own = '', released] = this.#prefixes.all;
    if (released === undefined) return own;
    const permitted = await this.#prefixes.map(async (prefix) => ({
      prefix,
      hasStream: (await this.#call('exists', `${keyStartOf(prefix, action)}stream`)) === 1,
    }));
    return (permitted.findLast(({ hasStream }) => hasStream) ?? permitted[0])?.prefix ?? own;
  }

  async #takeFrom(prefix: string, action: string, count: number): Promise<Delivery[]> {
    const keyStart = keyStartOf(prefix, action);
    const held = this.#held.get(keyStart) ?? (await this.#joinGroup(keyStart));
    const args = [this.#consumer, count, this.leaseMs, Date.now()];
    const entries = (await this.#run(TAKE, keyStart, args)) as StreamEntry[];
    const deliveries: Delivery[] = [];
    for (const [entry, [, text = '']] of entries) {
      // After an outage, a job that is still running here may have outlived its lease.
      if (held.has(entry)) continue;
      const job = decodeJob(text);
      if (job) deliveries.push(this.#deliver(job, keyStart, entry, held));
      else this.#warnOfFormat(action);
    }
    return deliveries;
  }

  async #joinGroup(keyStart: string): Promise<Set<string>> {
    await this.#run(FORGET_IDLE_CONSUMERS, keyStart, []);
    const held = this.#held.get(keyStart) ?? new Set();
    this.#held.set(keyStart, held);
    return held;
  }

  #deliver(job: Job, keyStart: string, entry: string, held: Set<string>): Delivery {
    held.add(entry);
    return {
      job,
      finish: async (status, keepMs) => {
        const args = [entry, encode(status), Math.max(1, Math.ceil(keepMs))];
        await this.#run(FINISH, keyStart, args, job.id);
        held.delete(entry);
      },
      retry: async (delayMs) => {
        const next = encode({ ...job, attempt: job.attempt + 1 });
        const args = [this.#consumer, entry, next, Math.ceil(delayMs), Date.now()];
        await this.#run(RETRY, keyStart, args);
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
    for (const [keyStart, entries] of this.#held) {
      if (entries.size === 0) continue;
      // A lease outlasts several failed renewals, and the worker reports an outage.
      this.#run(RENEW, keyStart, [this.#consumer, ...entries]).catch(() => undefined);
    }
  }

  #run(script: Script, keyStart: string, args: ScriptArguments, jobId?: string): Promise<unknown> {
    const names = ['stream', 'retries', ...(jobId === undefined ? [] : [`status:${jobId}`])];
    const keys = names.map((name) => keyStart + name);
    return withTimeout(this.#redis.run(script, keys, args), COMMAND_TIMEOUT_MS);
  }

  #call(command: string, ...keys: string[]): Promise<unknown> {
    return withTimeout(this.#redis.call(command, ...keys), COMMAND_TIMEOUT_MS);
  }
}

/** The braces keep the keys of an action in one slot of a cluster. */
function keyStartOf(prefix: string, action: string): string {
  return `${prefix}{${action}}:`;
}
