/** The longest delay that Node's timers accept. A timer set for longer fires at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Like `AbortSignal.timeout`, but with a timer that can be cleared once the work has ended. */
export function startTimeout(timeoutMs: number): { signal: AbortSignal; clear(): void } {
  const controller = new AbortController();
  const timer = setTimeout(() => {
    controller.abort(new DOMException('The operation was aborted due to timeout', 'TimeoutError'));
  }, timeoutMs).unref();
  return { signal: controller.signal, clear: () => clearTimeout(timer) };
}
