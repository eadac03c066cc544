const PROBE_INTERVAL_MS = 250;
const MAX_PROBE_INTERVAL_MS = 2000;
const RELAPSE_MS = 2000;

interface BreakerOptions {
  /** Rejects unless all of Redis works. */
  probe(): Promise<unknown>;
  /** With the cause when the circuit opens, and with nothing when it closes again. */
  onChange(cause: Error | undefined): void;
}

/**
 * One slow command proves little, so a failure only starts a probe. If that fails too the circuit
 * opens, and probes go on until one passes.
 */
export class CircuitBreaker {
  /** Why the circuit is open, while it is. */
  cause: Error | undefined;
  readonly #options: BreakerOptions;
  #probing: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #intervalMs = PROBE_INTERVAL_MS;
  #closedAtMs = -Infinity;
  #isStopped = false;

  constructor(options: BreakerOptions) {
    this.#options = options;
  }

  get isOpen(): boolean {
    return this.cause !== undefined;
  }

  /** Resolves when the state is settled. */
  async suspect(): Promise<void> {
    if (!this.isOpen) await this.probeNow();
  }

  probeNow(): Promise<void> {
    if (this.#isStopped) return Promise.resolve();
    return (this.#probing ??= this.#options.probe().then(
      () => this.#settle(undefined),
      (error: unknown) => this.#settle(error instanceof Error ? error : new Error(String(error))),
    ));
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #settle(cause: Error | undefined): void {
    this.#probing = undefined;
    clearTimeout(this.#timer);
    if (this.#isStopped) return;
    const wasOpen = this.isOpen;
    this.cause = cause;
    if (cause && !wasOpen) {
      // A full Redis passes a probe whenever a key expires, and fails again at the next fill.
      const isRelapse = performance.now() - this.#closedAtMs < RELAPSE_MS;
      const longerMs = Math.min(2 * this.#intervalMs, MAX_PROBE_INTERVAL_MS);
      this.#intervalMs = isRelapse ? longerMs : PROBE_INTERVAL_MS;
    }
    if (cause) this.#timer = setTimeout(() => void this.probeNow(), this.#intervalMs).unref();
    else if (wasOpen) this.#closedAtMs = performance.now();
    if (this.isOpen !== wasOpen) this.#options.onChange(cause);
  }
}
