import type { ServerSettings } from '../config/Settings.js';
import { RequestError } from '../request/RequestError.js';

/**
 * Holds one process to the rate and the concurrency of `traffic_shaping.router`. It outlives a reload,
 * so that one admits no extra burst.
 */
export class LoadShedder {
  #running = 0;
  #intervalStartMs = -Infinity;
  #admitted = 0;

  /** Counts a request towards the rate. @throws RequestError if it is past either limit. */
  admit({ concurrencyLimit, rateLimit }: ServerSettings): void {
    if (concurrencyLimit !== undefined && this.#running >= concurrencyLimit) {
      const message = 'The gateway is working on too many requests. Try again later.';
      throw RequestError.of(503, 'REQUEST_CONCURRENCY_LIMITED', message);
    }
    if (!rateLimit) return;
    const nowMs = performance.now();
    if (nowMs - this.#intervalStartMs >= rateLimit.intervalMs) {
      this.#intervalStartMs = nowMs;
      this.#admitted = 0;
    }
    if (this.#admitted++ < rateLimit.capacity) return;
    const waitSeconds = Math.ceil((this.#intervalStartMs + rateLimit.intervalMs - nowMs) / 1000);
    const message = 'The gateway is receiving too many requests. Try again later.';
    throw RequestError.of(503, 'REQUEST_RATE_LIMITED', message, {
      'retry-after': String(waitSeconds),
    });
  }

  /** A request runs until its first payload is ready, so neither a stream nor a slow reader holds a place. */
  track({ concurrencyLimit }: ServerSettings, response: Promise<unknown>): void {
    if (concurrencyLimit === undefined) return;
    const end = (): number => this.#running--;
    this.#running++;
    response.then(end, end);
  }
}
