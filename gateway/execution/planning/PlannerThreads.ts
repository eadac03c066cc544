import { type Reference, SharedResources } from '../../util/SharedResources.js';
import { PlannerThread } from './PlannerThread.js';

/**
 * Gives each supergraph a planner thread of its own. Building a planner takes seconds on a large
 * schema, and during a reload the running supergraph's new operations must not wait for that.
 */
export class PlannerThreads {
  readonly #threads = new SharedResources<string, PlannerThread>((thread) => thread.close());
  /** The first thread starts at once, so that it loads its modules while the supergraph is read. */
  #spare: PlannerThread | undefined;

  /** @param shared A thread to use for every supergraph instead. Its owner stops it. */
  constructor(private readonly shared: PlannerThread | undefined) {
    if (!shared) (this.#spare = new PlannerThread()).start();
  }

  acquire(sdl: string): Reference<PlannerThread> {
    if (this.shared) return { resource: this.shared, release: () => Promise.resolve() };
    return this.#threads.acquire(sdl, () => {
      const thread = this.#spare ?? new PlannerThread();
      this.#spare = undefined;
      return thread;
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#spare?.close(), this.#threads.close()]);
  }
}
