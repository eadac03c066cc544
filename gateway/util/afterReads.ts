import { AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers';

interface Task {
  readonly run: () => void;
  /** Keeps each task in its own request's async context, where an app may have a user or a span. */
  readonly scope: AsyncResource;
}

let tasks: Task[] = [];

/**
 * Runs `run`, which must not throw, in this turn of the event loop, once every socket that is ready
 * has been read. Under load, reading all and then answering all takes far less CPU time than
 * switching for each message: the processor's caches stay warm, and a peer is woken once for many
 * writes. The tasks share one `setImmediate`, because Node would empty its other queues between two.
 */
export function afterReads(run: () => void): void {
  if (tasks.push({ run, scope: new AsyncResource('larder') }) === 1) setImmediate(runTasks);
}

function runTasks(): void {
  const due = tasks;
  tasks = [];
  for (const { run, scope } of due) scope.runInAsyncScope(run);
}
