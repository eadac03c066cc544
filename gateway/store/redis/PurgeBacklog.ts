import type { PurgeTarget } from '../Store.js';

const RETRY_INTERVAL_MS = 250;
const MAX_TARGETS = 2000;
const EVERYTHING: PurgeTarget = {};

interface BacklogOptions {
  /** Rejects unless the purge is confirmed. */
  purge(targets: readonly PurgeTarget[]): Promise<void>;
  onChange(isEmpty: boolean): void;
}

/** The purges that could not be confirmed and must not be dropped. It retries them as one. */
export class PurgeBacklog {
  readonly #options: BacklogOptions;
  #waiting = new Map<string, PurgeTarget>();
  #attempt: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(options: BacklogOptions) {
    this.#options = options;
  }

  add(targets: readonly PurgeTarget[]): void {
    for (const target of targets) {
      this.#waiting.set(JSON.stringify([target.subgraph, target.tag, !target.soft]), target);
    }
    // A long outage costs the whole cache rather than unbounded memory.
    if (this.#waiting.size > MAX_TARGETS) this.#waiting = new Map([['', EVERYTHING]]);
    this.#options.onChange(false);
    if (this.#isClosed) return;
    this.#timer ??= setTimeout(() => void this.retry(), RETRY_INTERVAL_MS).unref();
  }

  async retry(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    while (this.#attempt) await this.#attempt;
    if (this.#waiting.size === 0) return;

    // What is added from here on is of a later change, and needs a purge that begins later.
    const targets = [...this.#waiting.values()];
    this.#waiting = new Map();
    this.#attempt = this.#options
      .purge(targets)
      .then(
        () => this.#options.onChange(this.#waiting.size === 0),
        () => this.add(targets),
      )
      .finally(() => (this.#attempt = undefined));
    await this.#attempt;
  }

  /** Tries once more, and gives the number of targets that are lost. */
  async close(): Promise<number> {
    this.#isClosed = true;
    await this.retry();
    return this.#waiting.size;
  }
}
