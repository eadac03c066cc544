import type { CachedDirectiveSettings } from '../../config/Settings.js';

/** A bucket of bytes that refills at a steady rate. */
export class WriteRate {
  #bytes: number;
  #atMs = Date.now();

  constructor(private readonly settings: CachedDirectiveSettings['writeRate']) {
    this.#bytes = settings.capacityBytes;
  }

  take(bytes: number, nowMs: number): boolean {
    const { bytesPerSecond, capacityBytes } = this.settings;
    const gained = (Math.max(0, nowMs - this.#atMs) / 1000) * bytesPerSecond;
    this.#bytes = Math.min(capacityBytes, this.#bytes + gained);
    this.#atMs = nowMs;
    if (bytes > this.#bytes) return false;
    this.#bytes -= bytes;
    return true;
  }
}
