/** A wrapper such as npm passes on the Ctrl-C that the terminal has already sent to us. */
const ECHO_MS = 1000;

/** Made before the slow imports, so that an early signal finds a handler. */
export class Signals {
  readonly #stop = new AbortController();
  /** Aborted by SIGTERM or SIGINT. */
  readonly stop: AbortSignal = this.#stop.signal;
  readonly stopped = new Promise<void>((resolve) => {
    this.stop.addEventListener('abort', () => resolve());
  });
  /** Called for SIGHUP. */
  onReload: (() => void) | undefined;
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

  #requestStop(): void {
    this.#stoppedAtMs = Math.min(this.#stoppedAtMs, performance.now());
    this.#stop.abort();
  }
}
