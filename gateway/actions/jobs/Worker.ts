import type { Log } from '../../events/Log.js';
import type { Action } from '../Action.js';
import type { Delivery, JobQueue } from './JobQueue.js';

/** Polling finds retries that have fallen due, and jobs that another gateway had no room for. */
const POLL_MS = 250;

export interface WorkerOptions {
  readonly queue: JobQueue;
  readonly actions: readonly Action[];
  readonly concurrency: number;
  readonly log: Log;
  /** Must not reject. */
  readonly deliver: (action: Action, delivery: Delivery) => Promise<void>;
}

/** Takes jobs from the queue whenever it has room for them. */
export class Worker {
  readonly #running = new Set<Promise<void>>();
  #loop: Promise<void> | undefined;
  /**
   * The order of the actions is rotated, so that one action's backlog does not starve the others.
   */
  readonly #turns: Action[];
  /** The actions whose jobs could not be taken last time. In a cluster, that need not be all. */
  readonly #unreachable = new Set<Action>();
  #wake: () => void = () => undefined;
  #isClosed = false;

  constructor(private readonly options: WorkerOptions) {
    this.#turns = [...options.actions];
  }

  start(): void {
    this.#loop ??= this.#run();
  }

  /** Looks for jobs now. */
  wake(): void {
    this.#wake();
  }

  /** Takes no more jobs, and waits for those that are running. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#wake();
    await this.#loop;
    await Promise.all(this.#running);
  }

  async #run(): Promise<void> {
    while (!this.#isClosed) {
      // The wake-up is set before taking, so that a job added meanwhile does not wait for the next
      // poll.
      const woken = new Promise<void>((resolve) => (this.#wake = resolve));
      const timer = setTimeout(this.#wake, POLL_MS).unref();
      for (const action of this.#turns) await this.#take(action);
      this.#turns.push(...this.#turns.splice(0, 1));
      await woken;
      clearTimeout(timer);
    }
  }

  async #take(action: Action): Promise<void> {
    const { queue, concurrency, log } = this.options;
    const room = concurrency - this.#running.size;
    if (room <= 0 || this.#isClosed) return;
    try {
      for (const delivery of await queue.take(action.name, room)) this.#deliver(action, delivery);
      if (this.#unreachable.delete(action) && this.#unreachable.size === 0) {
        log.warn('action-handler-log', { message: 'The job queue can be reached again.' });
      }
    } catch (error) {
      if (this.#unreachable.size === 0) {
        const message =
          'The job queue cannot be reached. Asynchronous mutations fail until it can.';
        log.warn('action-handler-log', { message, cause: (error as Error).message });
      }
      this.#unreachable.add(action);
    }
  }

  #deliver(action: Action, delivery: Delivery): void {
    const running = this.options.deliver(action, delivery).finally(() => {
      this.#running.delete(running);
      this.#wake();
    });
    this.#running.add(running);
  }
}
