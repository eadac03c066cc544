/** Orders a race: one side waits in `pass()` until the test calls `release()`. */
export class Gate {
  #arrive!: () => void;
  /** Resolves once something waits at the gate. */
  readonly reached = new Promise<void>((resolve) => (this.#arrive = resolve));

  release!: () => void;
  readonly #released = new Promise<void>((resolve) => (this.release = resolve));

  pass(): Promise<void> {
    this.#arrive();
    return this.#released;
  }
}
