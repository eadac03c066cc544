const RETRIES_PER_QUERY = 0.2;
/** A subgraph with little traffic is allowed this many retries a second besides. */
const RETRIES_PER_SECOND = 10;
/** No more than this is saved up, which bounds the burst at the start of an outage. */
const MAX_BALANCE = 100;

/** A token bucket that keeps retries from multiplying the load on a subgraph that is failing. */
export class RetryBudget {
  #balance = MAX_BALANCE;
  #refilledAtMs = Date.now();

  noteQuery(): void {
    this.#deposit(RETRIES_PER_QUERY);
  }

  /** Takes one retry from the budget, if there is one. */
  withdraw(): boolean {
    const nowMs = Date.now();
    this.#deposit((Math.max(nowMs - this.#refilledAtMs, 0) / 1000) * RETRIES_PER_SECOND);
    this.#refilledAtMs = nowMs;
    if (this.#balance < 1) return false;
    this.#balance--;
    return true;
  }

  #deposit(retries: number): void {
    this.#balance = Math.min(this.#balance + retries, MAX_BALANCE);
  }
}
