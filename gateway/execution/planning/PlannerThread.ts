import type { Worker } from 'node:worker_threads';
import { startThread } from '../../util/startThread.js';
import type { Outcome, Supergraphs, WorkerMessage } from './worker.js';

interface Job {
  readonly message: Exclude<WorkerMessage, { kind: 'unload' }>;
  readonly settle: (outcome: Outcome) => void;
}

/** One user's hold on the planner of a supergraph. */
export interface LoadedPlanner {
  /** Resolves once the planner is built, or with the reason why it could not be. */
  readonly built: Promise<string | undefined>;
  plan(text: string, timeoutMs: number): Promise<Outcome>;
  /** Fails this user's waiting operations. A second call does nothing. */
  unload(): void;
}

interface Graph {
  readonly id: number;
  readonly users: Set<LoadedPlanner>;
}

const RESOURCE_LIMITS = { maxOldGenerationSizeMb: 1024, maxYoungGenerationSizeMb: 8 };

/** Plans one operation at a time, off the main thread. A thread that dies is replaced. */
export class PlannerThread {
  /** The loaded supergraphs, by their SDL. */
  readonly #graphs = new Map<string, Graph>();
  readonly #waiting = new Map<Job, LoadedPlanner | undefined>();
  #running: Job | undefined;
  #worker: Worker | undefined;
  #lastId = 0;

  start(): Worker {
    return (this.#worker ??= this.#startWorker());
  }

  /** Starts building a planner for a supergraph, unless the thread has one. */
  load(sdl: string): LoadedPlanner {
    const graph = this.#graphs.get(sdl) ?? { id: ++this.#lastId, users: new Set() };
    this.#graphs.set(sdl, graph);
    const { id } = graph;
    const user: LoadedPlanner = {
      built: this.#ask({ kind: 'load', id, sdl }).then((outcome) =>
        outcome.kind === 'failed' ? outcome.reason : undefined,
      ),
      plan: (text, timeoutMs) => this.#ask({ kind: 'plan', id, text, timeoutMs }, user),
      unload: () => this.#unload(sdl, graph, user),
    };
    graph.users.add(user);
    return user;
  }

  /** Stops the thread, and fails whatever still waits. */
  async close(): Promise<void> {
    for (const job of this.#waiting.keys()) this.#drop(job);
    await this.#worker?.terminate();
  }

  #unload(sdl: string, { id, users }: Graph, user: LoadedPlanner): void {
    if (!users.delete(user)) return;
    const isLast = users.size === 0;
    for (const [job, owner] of this.#waiting) {
      if (owner === user || (isLast && job.message.id === id)) this.#drop(job);
    }
    if (!isLast) return;
    this.#graphs.delete(sdl);
    this.#worker?.postMessage({ kind: 'unload', id } satisfies WorkerMessage);
  }

  #drop(job: Job): void {
    this.#waiting.delete(job);
    job.settle({ kind: 'failed', reason: 'the gateway is stopping' });
  }

  #ask(message: Job['message'], user?: LoadedPlanner): Promise<Outcome> {
    return new Promise((settle) => {
      this.#waiting.set({ message, settle }, user);
      if (!this.#running) this.#runNext();
    });
  }

  #runNext(): void {
    const [job] = this.#waiting.keys();
    this.#running = job;
    // An idle thread must not keep the process alive.
    if (!job) {
      this.#worker?.unref();
      return;
    }
    this.#waiting.delete(job);
    const worker = this.start();
    worker.ref();
    worker.postMessage(job.message);
  }

  #finish(outcome: Outcome): void {
    this.#running?.settle(outcome);
    this.#runNext();
  }

  #startWorker(): Worker {
    // A thread that replaces another builds its planners again as it needs them.
    const workerData: Supergraphs = [...this.#graphs].map(([sdl, { id }]) => [id, { sdl }]);
    const options = { workerData, resourceLimits: RESOURCE_LIMITS };
    const worker = startThread(new URL('worker.js', import.meta.url), options);
    let reason = 'the planner stopped';
    worker.on('message', (outcome: Outcome) => this.#finish(outcome));
    worker.on('messageerror', ({ message }) => this.#finish({ kind: 'failed', reason: message }));
    worker.on('error', ({ message }) => (reason = message));
    worker.on('exit', () => {
      this.#worker = undefined;
      this.#finish({ kind: 'failed', reason });
    });
    worker.unref();
    return worker;
  }
}
