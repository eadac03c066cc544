import { LRUCache } from 'lru-cache';
import type { Log } from '../../events/Log.js';
import type { Delivery, Job, JobQueue, JobStatus } from './JobQueue.js';

/** Unfinished jobs may take this much memory, and results as much again. */
const MAX_BYTES = 64 * 1024 * 1024;

interface Unfinished {
  job: Job;
  readonly bytes: number;
}

/** The queue without Redis. When full it refuses jobs, and forgets the results least used. */
export class MemoryQueue implements JobQueue {
  readonly ready = Promise.resolve();
  readonly #unfinished = new Map<string, Unfinished>();
  /** The jobs that are due, by action and oldest first. */
  readonly #due = new Map<string, Set<Unfinished>>();
  readonly #results: LRUCache<string, { status: JobStatus; keepUntilMs: number }>;
  readonly #retryTimers = new Set<NodeJS.Timeout>();
  #bytes = 0;

  constructor(
    private readonly log: Log,
    private readonly maxBytes = MAX_BYTES,
  ) {
    this.#results = new LRUCache({ maxSize: maxBytes });
  }

  add(job: Job): Promise<void> {
    const bytes = JSON.stringify(job).length;
    if (this.#bytes + bytes > this.maxBytes) return Promise.reject(new Error('the queue is full'));
    const unfinished = { job, bytes };
    this.#bytes += bytes;
    this.#unfinished.set(keyOf(job.action, job.id), unfinished);
    this.#makeDue(unfinished);
    return Promise.resolve();
  }

  take(action: string, count: number): Promise<Delivery[]> {
    const due = this.#due.get(action) ?? new Set();
    const deliveries: Delivery[] = [];
    for (const unfinished of due) {
      if (deliveries.length === count) break;
      due.delete(unfinished);
      deliveries.push(this.#deliver(unfinished));
    }
    return Promise.resolve(deliveries);
  }

  status(action: string, id: string): Promise<JobStatus | undefined> {
    return Promise.resolve(this.#statusOf(keyOf(action, id)));
  }

  statuses(action: string, ids: readonly string[]): Promise<ReadonlyMap<string, JobStatus>> {
    const found = new Map<string, JobStatus>();
    for (const id of ids) {
      const status = this.#statusOf(keyOf(action, id));
      if (status) found.set(id, status);
    }
    return Promise.resolve(found);
  }

  close(): Promise<void> {
    for (const timer of this.#retryTimers) clearTimeout(timer);
    const count = this.#unfinished.size;
    if (count > 0) {
      const message = 'Jobs that were waiting in memory are lost. Configure Redis to keep them.';
      this.log.warn('action-handler-log', { message, count });
    }
    return Promise.resolve();
  }

  #statusOf(key: string): JobStatus | undefined {
    const result = this.#results.get(key);
    if (result && result.keepUntilMs > Date.now()) return result.status;
    this.#results.delete(key);
    return this.#unfinished.get(key)?.job.status;
  }

  #makeDue(unfinished: Unfinished): void {
    const { action } = unfinished.job;
    this.#due.set(action, (this.#due.get(action) ?? new Set()).add(unfinished));
  }

  #deliver(unfinished: Unfinished): Delivery {
    const { job } = unfinished;
    const key = keyOf(job.action, job.id);
    return {
      job,
      finish: (status, keepMs) => {
        if (this.#unfinished.delete(key)) this.#bytes -= unfinished.bytes;
        const size = key.length + JSON.stringify(status).length;
        this.#results.set(key, { status, keepUntilMs: Date.now() + keepMs }, { size });
        return Promise.resolve();
      },
      retry: (delayMs) => {
        unfinished.job = { ...job, attempt: job.attempt + 1 };
        const timer = setTimeout(() => {
          this.#retryTimers.delete(timer);
          this.#makeDue(unfinished);
        }, delayMs).unref();
        this.#retryTimers.add(timer);
        return Promise.resolve();
      },
      abandon: () => this.#makeDue(unfinished),
    };
  }
}

function keyOf(action: string, id: string): string {
  return `${action}:${id}`;
}
