// A generator here reads like an async function, with `yield* wait(x)` for `await x`. Unlike one, it
// runs to its end at once if nothing gives it a promise, as is the case for a repeated request.

export type Steps<Result> = Generator<Promise<unknown>, Result, unknown>;

export function* wait<Value>(value: Value | Promise<Value>): Steps<Value> {
  return value instanceof Promise ? ((yield value) as Value) : value;
}

/** Returns a promise only if the steps had to wait. */
export function run<Result>(steps: Steps<Result>): Result | Promise<Result> {
  return resume(steps, steps.next());
}

function resume<Result>(
  steps: Steps<Result>,
  state: IteratorResult<Promise<unknown>, Result>,
): Result | Promise<Result> {
  if (state.done) return state.value;
  return state.value.then(
    (value) => resume(steps, steps.next(value)),
    (error: unknown) => resume(steps, steps.throw(error)),
  );
}
