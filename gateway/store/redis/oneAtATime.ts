/**
 * Shares runs of a task among callers, one run at a time. Each caller gets a run that starts after
 * it asked, so what that run finds out is never older than the question.
 */
export function oneAtATime<Result>(task: () => Promise<Result>): () => Promise<Result> {
  let current: Promise<Result> | undefined;
  let next: Promise<Result> | undefined;

  function start(): Promise<Result> {
    next = undefined;
    current = task().finally(() => (current = undefined));
    return current;
  }

  return () => next ?? (current ? (next = current.then(start, start)) : start());
}
