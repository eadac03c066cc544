import { LRUCache } from 'lru-cache';

export const WINDOW_MS = 60_000;

/**
 * The counts take at most about 25 MB. Above that, the least recently seen callers are forgotten.
 */
const MAX_BUCKETS = 300_000;
/** A key and its list take about as much memory as this many buckets. */
const KEY_COST = 3;

/**
 * The requests of one second. They leave the window together, a minute after the last of them, so
 * a window holds at most 61 buckets whatever its limit, and no minute ever exceeds that limit.
 */
interface Bucket {
  lastMs: number;
  /** `before` and `after` are running totals, so that a window's count is one subtraction. */
  readonly before: number;
  after: number;
}

/** This instance's requests of the last minute, by key. */
export class LocalRates {
  readonly #windows = new LRUCache<string, Bucket[]>({
    maxSize: MAX_BUCKETS,
    sizeCalculation: (buckets) => buckets.length + KEY_COST,
  });

  /** How long until the key has room for a request; 0 if it has now. */
  waitMs(key: string, max: number): number {
    const buckets = this.#windows.get(key);
    const total = buckets?.at(-1)?.after;
    if (!buckets || total === undefined) return 0;
    // The newest bucket that would have to leave the window for one more request to fit.
    let lastToLeave: Bucket | undefined;
    for (const bucket of buckets) {
      if (total - bucket.before < max) break;
      lastToLeave = bucket;
    }
    return lastToLeave ? Math.max(0, lastToLeave.lastMs + WINDOW_MS - performance.now()) : 0;
  }

  count(key: string): void {
    const nowMs = performance.now();
    const buckets = this.#windows.get(key) ?? [];
    const newest = buckets.at(-1);
    if (newest && Math.floor(newest.lastMs / 1000) === Math.floor(nowMs / 1000)) {
      newest.lastMs = nowMs;
      newest.after++;
      return;
    }
    const before = newest?.after ?? 0;
    const live = buckets.filter((bucket) => bucket.lastMs + WINDOW_MS > nowMs);
    this.#windows.set(key, live.concat({ lastMs: nowMs, before, after: before + 1 }));
  }

  /** Counts the request if there is room, and otherwise tells how long to wait. */
  take(key: string, max: number): number {
    const waitMs = this.waitMs(key, max);
    if (waitMs === 0) this.count(key);
    return waitMs;
  }
}
