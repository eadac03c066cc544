import type { Log } from '../events/Log.js';

/** A wrapper such as npm passes on the Ctrl-C that the terminal has already sent to us. */
const ECHO_MS = 1000;

/** Made before the slow imports, so that an early signal finds a handler. */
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
      // A second Ctrl-C will not wait for the drain.
      if (performance.now() > this.#stoppedAtMs + ECHO_MS) process.exit(130);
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
