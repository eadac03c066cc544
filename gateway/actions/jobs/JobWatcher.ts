import { hasEnded, type JobQueue, type JobStatus } from './JobQueue.js';

/** A job that another process ends is noticed within this time. */
const POLL_MS = 250;
/** With many jobs to watch, polls are spaced so that the queue is asked for no more than this. */
const MAX_READS_PER_SECOND = 4000;
const BATCH_SIZE = 500;

type Waiter = (status: JobStatus | undefined) => void;

/**
 * Waits for jobs to end. One poll reads all the watched jobs together, however many clients wait for
 * each. It relies on the stored status alone, so it also sees jobs that an older release has run.
 */
export class JobWatcher {
  /** By action, and then by job id. */
  readonly #waiters = new Map<string, Map<string, Set<Waiter>>>();
  /** This stays set while a poll is under way, so that polls never overlap. */
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(private readonly queue: JobQueue) {}

  /**
   * Resolves to the job's last status, or to nothing if the job has vanished from the queue.
   * It waits through an outage of the queue, and rejects only with the signal's reason.
   */
  ending(action: string, id: string, signal: AbortSignal): Promise<JobStatus | undefined> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const jobs = this.#waiters.get(action) ?? new Map<string, Set<Waiter>>();
      const waiters = jobs.get(id) ?? new Set();
      const leave = (): void => {
        signal.removeEventListener('abort', abort);
        waiters.delete(waiter);
        if (waiters.size === 0) jobs.delete(id);
      };
      const abort = (): void => {
        leave();
        reject(signal.reason as Error);
      };
      const waiter: Waiter = (status) => {
        leave();
        resolve(status);
      };
      signal.addEventListener('abort', abort);
      this.#waiters.set(action, jobs.set(id, waiters.add(waiter)));
      this.#schedule();
    });
  }

  /** Reads one job now, because this process has just ended it. */
  check(action: string, id: string): void {
    if (this.#waiters.get(action)?.has(id)) void this.#read(action, [id]);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  #schedule(): void {
    if (this.#timer || this.#isClosed) return;
    const count = [...this.#waiters.values()].reduce((sum, jobs) => sum + jobs.size, 0);
    if (count === 0) return;
    const delayMs = Math.max(POLL_MS, (count * 1000) / MAX_READS_PER_SECOND);
    this.#timer = setTimeout(() => void this.#poll(), delayMs).unref();
  }

  async #poll(): Promise<void> {
    // Actions are read side by side, because in a cluster one action's node may be down alone.
    await Promise.all([...this.#waiters].map(([name, jobs]) => this.#read(name, [...jobs.keys()])));
    this.#timer = undefined;
    this.#schedule();
  }

  async #read(action: string, ids: readonly string[]): Promise<void> {
    for (let start = 0; start < ids.length; start += BATCH_SIZE) {
      const batch = ids.slice(start, start + BATCH_SIZE);
      // The worker reports an outage, and the next poll tries again.
      const statuses = await this.queue.statuses(action, batch).catch(() => undefined);
      if (!statuses) return;
      for (const id of batch) {
        const status = statuses.get(id);
        if (status && !hasEnded(status)) continue;
        for (const waiter of this.#waiters.get(action)?.get(id) ?? []) waiter(status);
      }
    }
  }
}
