// The planner's thread. It answers each `plan` message, in order.
import { createContext, Script } from 'node:vm';
import { parentPort } from 'node:worker_threads';
import type { Plan } from './Plan.js';
import { Planner } from './Planner.js';

export type WorkerMessage =
  | { readonly kind: 'load'; readonly graph: number; readonly sdl: string }
  | { readonly kind: 'unload'; readonly graph: number }
  | {
      readonly kind: 'plan';
      readonly graph: number;
      readonly text: string;
      readonly timeoutMs: number;
    };

export type Outcome =
  | { readonly kind: 'planned'; readonly plan: Plan }
  | { readonly kind: 'failed'; readonly reason: string }
  | { readonly kind: 'timeout' };

const graphs = new Map<number, { readonly sdl: string; planner?: Planner }>();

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

parentPort?.on('message', (message: WorkerMessage) => {
  if (message.kind === 'plan') {
    parentPort?.postMessage(plan(message.graph, message.text, message.timeoutMs));
  } else if (message.kind === 'unload') {
    graphs.delete(message.graph);
  } else {
    graphs.set(message.graph, { sdl: message.sdl });
    // Builds the planner ahead of the first request. If that fails, each request will say why.
    plan(message.graph, '{__typename}', 60_000);
  }
});
