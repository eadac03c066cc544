export interface Beating {
  beat(): void;
}

/** The members are spread over this many turns, so that thousands of them do not stall the process. */
const TURNS = 25;

/** Calls each member once in every interval. All share one timer, which runs only while there are any. */
export class Heartbeat {
  readonly #turns = Array.from({ length: TURNS }, () => new Set<Beating>());
  #size = 0;
  #lastJoined = 0;
  #lastRun = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly intervalMs: number) {}

  /** The member's first beat comes within one interval. */
  add(member: Beating): void {
    if (this.#size++ === 0) {
      this.#lastJoined = this.#lastRun = 0;
      this.#timer = setInterval(() => this.#run(), this.intervalMs / TURNS).unref();
    }
    this.#turns[this.#lastJoined]?.add(member);
    this.#lastJoined = (this.#lastJoined + TURNS - 1) % TURNS;
  }

  delete(member: Beating): void {
    if (!this.#turns.some((turn) => turn.delete(member))) return;
    if (--this.#size === 0) clearInterval(this.#timer);
  }

  #run(): void {
    this.#lastRun = (this.#lastRun + 1) % TURNS;
    for (const member of this.#turns[this.#lastRun] ?? []) member.beat();
  }
}
