import type { Log } from '../events/Log.js';

/**
 * A wrapper such as npm forwards the Ctrl-C that the terminal has already sent, so a repeat within
 * this time is ignored.
 */
const DUPLICATE_SIGINT_MS = 1000;

/** Handles process signals. It is created before the slow imports, to catch an early signal. */
export class Signals {
  readonly #stop = new AbortController();
  /** Aborted by SIGTERM, SIGINT or an uncaught error. */
  readonly stop: AbortSignal = this.#stop.signal;
  readonly stopped = new Promise<void>((resolve) => {
    this.stop.addEventListener('abort', () => resolve());
  });
  /** Called for SIGHUP. */
  onReload: (() => void) | undefined;
  exitCode = 0;
  #stoppedAtMs = Infinity;

  constructor() {
    process.on('SIGHUP', () => this.onReload?.());
    process.on('SIGTERM', () => this.#requestStop());
    process.on('SIGINT', () => {
      // A second Ctrl-C exits without waiting for requests to drain.
      if (performance.now() > this.#stoppedAtMs + DUPLICATE_SIGINT_MS) process.exit(130);
      this.#requestStop();
    });
  }

  /** After an error that nothing caught, the state of the process is unknown, so it drains and ends. */
  stopOnUncaughtError(log: Log): void {
    const stop = (error: unknown): void => {
      const message =
        'An error was not caught. Larder stops once the requests under way are answered.';
      log.error('process-log', {
        message,
        error: error instanceof Error ? error.stack : String(error),
      });
      this.exitCode = 1;
      this.#requestStop();
    };
    process.on('uncaughtException', stop).on('unhandledRejection', stop);
  }

  #requestStop(): void {
    this.#stoppedAtMs = Math.min(this.#stoppedAtMs, performance.now());
    this.#stop.abort();
  }
}
