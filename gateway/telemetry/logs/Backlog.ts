import type { DroppedLines } from './DroppedLines.js';
import { MAX_BACKLOG_BYTES } from './Output.js';

const RETRY_MS = 10;

/** Holds the batches of log lines that the reader has not taken yet, up to a bound. */
export class Backlog {
  readonly #batches: { bytes: Buffer; readonly lines: number }[] = [];
  #size = 0;
  /** A full backlog takes nothing until it is empty, so the log has one gap and one line about it. */
  #isFull = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    /** Returns how many bytes were taken, without waiting. It throws if the output is broken. */
    private readonly write: (bytes: Buffer) => number,
    private readonly dropped: DroppedLines,
  ) {}

  add(text: string, lines: number): void {
    if (this.#isFull) {
      this.dropped.total += lines;
      return;
    }
    const bytes = Buffer.from(text);
    this.#batches.push({ bytes, lines });
    this.#size += bytes.length;
    this.#drain();
    this.#isFull = this.#size >= MAX_BACKLOG_BYTES;
  }

  /** Blocks the process until all is written or the time is up, so it is only for the exit. */
  drainWithin(limitMs: number): void {
    const deadlineMs = performance.now() + limitMs;
    const neverSignalled = new Int32Array(new SharedArrayBuffer(4));
    while (this.#size > 0 && performance.now() < deadlineMs) {
      Atomics.wait(neverSignalled, 0, 0, 1);
      this.#drain();
    }
  }

  #drain(): void {
    let isWorking = false;
    for (let first = this.#batches[0]; first; first = this.#batches[0]) {
      let taken = first.bytes.length;
      try {
        taken = this.write(first.bytes);
        isWorking = true;
      } catch {
        // A full disk or a closed pipe must not fail requests.
        this.dropped.total += first.lines;
        isWorking = false;
      }
      this.#size -= taken;
      if (taken < first.bytes.length) {
        first.bytes = first.bytes.subarray(taken);
        this.#retryLater();
        return;
      }
      this.#batches.shift();
    }
    this.#isFull = false;
    if (isWorking) this.dropped.report();
  }

  #retryLater(): void {
    if (this.#timer) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#drain();
    }, RETRY_MS).unref();
  }
}
