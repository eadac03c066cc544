import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { Outcome, WorkerMessage } from './worker.js';

interface Job {
  readonly message: Extract<WorkerMessage, { kind: 'plan' }>;
  readonly settle: (outcome: Outcome) => void;
}

const RESOURCE_LIMITS = { maxOldGenerationSizeMb: 1024, maxYoungGenerationSizeMb: 8 };

/** Plans one operation at a time, off the main thread. A thread that dies is replaced. */
export class PlannerThread {
  readonly #graphs = new Map<number, string>();
  #waiting: Job[] = [];
  #running: Job | undefined;
  #worker: Worker | undefined;
  #lastGraph = 0;

  /**
   * Starts building a planner for a supergraph, and returns the id to pass to `plan` and `unload`.
   */
  load(sdl: string): number {
    const graph = ++this.#lastGraph;
    this.#post({ kind: 'load', graph, sdl });
    this.#graphs.set(graph, sdl);
    return graph;
  }

  unload(graph: number): void {
    this.#graphs.delete(graph);
    this.#worker?.postMessage({ kind: 'unload', graph } satisfies WorkerMessage);
    const dropped = this.#waiting.filter(({ message }) => message.graph === graph);
    this.#waiting = this.#waiting.filter(({ message }) => message.graph !== graph);
    for (const { settle } of dropped) settle({ kind: 'failed', reason: 'the gateway is stopping' });
  }

  plan(graph: number, text: string, timeoutMs: number): Promise<Outcome> {
    return new Promise((settle) => {
      this.#waiting.push({ message: { kind: 'plan', graph, text, timeoutMs }, settle });
      if (!this.#running) this.#runNext();
    });
  }

  /** Stops the thread. Call it once every supergraph is unloaded. */
  async close(): Promise<void> {
    await this.#worker?.terminate();
  }

  #runNext(): void {
    this.#running = this.#waiting.shift();
    if (this.#running) this.#post(this.#running.message);
    // An idle thread must not keep the process alive.
    if (this.#running) this.#worker?.ref();
    else this.#worker?.unref();
  }

  #finish(outcome: Outcome): void {
    this.#running?.settle(outcome);
    this.#runNext();
  }

  #post(message: WorkerMessage): void {
    (this.#worker ??= this.#start()).postMessage(message);
  }

  #start(): Worker {
    const worker = startWorker();
    let reason = 'the planner stopped';
    worker.on('message', (outcome: Outcome) => this.#finish(outcome));
    worker.on('messageerror', ({ message }) => this.#finish({ kind: 'failed', reason: message }));
    worker.on('error', ({ message }) => (reason = message));
    worker.on('exit', () => {
      this.#worker = undefined;
      this.#finish({ kind: 'failed', reason });
    });
    worker.unref();
    for (const [graph, sdl] of this.#graphs) {
      worker.postMessage({ kind: 'load', graph, sdl } satisfies WorkerMessage);
    }
    return worker;
  }
}

function startWorker(): Worker {
  const options = { execArgv: [], resourceLimits: RESOURCE_LIMITS };
  if (!import.meta.url.endsWith('.ts'))
    return new Worker(new URL('worker.js', import.meta.url), options);
  // When Larder runs from source, a new thread does not inherit the TypeScript loader.
  const paths = [
    createRequire(import.meta.url).resolve('tsx/cjs'),
    fileURLToPath(new URL('worker.ts', import.meta.url)),
  ];
  const code = paths.map((path) => `require(${JSON.stringify(path)});`).join('');
  return new Worker(code, { ...options, eval: true });
}
