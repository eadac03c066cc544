/** Counts the work that still uses one configuration, so that it is closed only afterwards. */
export class InFlight {
  #count = 0;
  readonly #waiting: (() => void)[] = [];

  begin(): void {
    this.#count++;
  }

  readonly end = (): void => {
    if (--this.#count > 0 || this.#waiting.length === 0) return;
    for (const resolve of this.#waiting.splice(0)) resolve();
  };

  /** Work can outlive its response: a mutation still has to purge when its client has left. */
  track(work: Promise<unknown>): void {
    this.begin();
    work.then(this.end, this.end);
  }

  /** Resolves when nothing is in flight, or after `limitMs` at the latest. */
  ended(limitMs: number): Promise<void> {
    if (this.#count === 0) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, limitMs);
      this.#waiting.push(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }
}
