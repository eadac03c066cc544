// The planner's thread. It answers each `load` and `plan` message, in order.
import { createContext, Script } from 'node:vm';
import { parentPort, workerData } from 'node:worker_threads';
import type { Plan } from './Plan.js';
import { Planner } from './Planner.js';

export type WorkerMessage =
  | { readonly kind: 'load'; readonly id: number; readonly sdl: string }
  | { readonly kind: 'unload'; readonly id: number }
  | {
      readonly kind: 'plan';
      readonly id: number;
      readonly text: string;
      readonly timeoutMs: number;
    };

export type Outcome =
  | { readonly kind: 'planned'; readonly plan: Plan }
  | { readonly kind: 'failed'; readonly reason: string }
  | { readonly kind: 'timeout' };

export type Supergraphs = [id: number, { readonly sdl: string; planner?: Planner }][];

const WARM_UP_TIMEOUT_MS = 60_000;

const graphs = new Map(workerData as Supergraphs);

// A `vm` script's time-out is the only way to stop synchronous code without ending the thread.
const sandbox = createContext({});
const runTask = new Script('task()');

function plannerOf(id: number): Planner {
  const graph = graphs.get(id);
  if (!graph) throw new Error('the supergraph is no longer loaded');
  return (graph.planner ??= new Planner(graph.sdl));
}

function plan(id: number, text: string, timeoutMs: number): Outcome {
  try {
    const planner = plannerOf(id);
    sandbox.task = () => planner.plan(text);
    const timeout = Math.min(Math.max(Math.ceil(timeoutMs), 1), 2 ** 31);
    return { kind: 'planned', plan: runTask.runInContext(sandbox, { timeout }) as Plan };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') return { kind: 'failed', reason: message };
    // The planner is discarded, because it may have been stopped halfway through updating a cache.
    delete graphs.get(id)?.planner;
    return { kind: 'timeout' };
  } finally {
    sandbox.task = undefined;
  }
}

function load(id: number, sdl: string): Outcome {
  if (!graphs.has(id)) graphs.set(id, { sdl });
  // The planner leaves some of its set-up until the first operation.
  return plan(id, '{__typename}', WARM_UP_TIMEOUT_MS);
}

parentPort?.on('message', (message: WorkerMessage) => {
  const { id } = message;
  if (message.kind === 'unload') graphs.delete(id);
  else if (message.kind === 'load') parentPort?.postMessage(load(id, message.sdl));
  else parentPort?.postMessage(plan(id, message.text, message.timeoutMs));
});
