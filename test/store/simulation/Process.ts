import type { StoreBuild } from './buildStore.js';
import { Random } from './Random.js';

/** True time, in epoch milliseconds. Redis reads it as it is, and each process with its own error. */
export interface Clock {
  nowMs: number;
}

class Timer {
  constructor(
    public atMs: number,
    readonly run: () => void,
    readonly intervalMs?: number,
  ) {}

  unref(): this {
    return this;
  }
}

/** The clocks and timers of one gateway process. */
export class Process {
  /** Until then it runs no timer and reads no reply, while its clocks go on. */
  pausedUntilMs = 0;
  /** Until then nothing passes between it and Redis. */
  cutUntilMs = 0;
  readonly #timers = new Set<Timer>();

  constructor(
    private readonly clock: Clock,
    private readonly wallClockSkewMs = 0,
    private readonly monotonicClockRate = 1,
  ) {}

  get isPaused(): boolean {
    return this.pausedUntilMs > this.clock.nowMs;
  }

  wallClockMs(): number {
    return this.clock.nowMs + this.wallClockSkewMs;
  }

  globals(seed: number): Parameters<StoreBuild>[0] {
    const random = new Random(seed);
    const startMs = this.clock.nowMs;
    const clear = (timer: Timer) => void this.#timers.delete(timer);
    return {
      setTimeout: (run: () => void, ms = 1) => this.#set(run, Math.max(1, ms)),
      setInterval: (run: () => void, ms: number) => this.#set(run, ms, ms),
      setImmediate: (run: () => void) => this.#set(run, 0),
      clearTimeout: clear,
      clearInterval: clear,
      performance: { now: () => (this.clock.nowMs - startMs) * this.monotonicClockRate },
      Date: Object.assign(class extends Date {}, { now: () => this.wallClockMs() }),
      Math: Object.create(Math, { random: { value: () => random.fraction() } }),
    };
  }

  /** Returns whether any was due. */
  runTimers(): boolean {
    if (this.isPaused) return false;
    const due = [...this.#timers].filter(({ atMs }) => atMs <= this.clock.nowMs);
    for (const timer of due) {
      if (!this.#timers.has(timer)) continue;
      if (timer.intervalMs) timer.atMs = this.clock.nowMs + timer.intervalMs;
      else this.#timers.delete(timer);
      timer.run();
    }
    return due.length > 0;
  }

  #set(run: () => void, ms: number, intervalMs?: number): Timer {
    const timer = new Timer(this.clock.nowMs + ms, run, intervalMs);
    this.#timers.add(timer);
    return timer;
  }
}
