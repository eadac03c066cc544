import type { MemoryStatus } from '../Stores.js';
import type { Slot } from './Slot.js';

const EXPIRY_INTERVAL_MS = 1000;
const MIN_SLOTS_PER_EXPIRY = 2000;
const EXPIRY_ROUNDS_PER_LAP = 30;
const FULL_SHARE = 0.98;

/**
 * The one byte limit that the memory store and all memory tiers share. Eviction is CLOCK: a hit
 * only sets a flag, and a hand that goes round the slots drops those not used since its last lap.
 */
export class MemoryBudget {
  readonly #slots: Slot[] = [];
  #maxBytes: number;
  #bytes = 0;
  #evictions = 0;
  #evictionHand = 0;
  #expiryHand = 0;
  #expiryTimer: NodeJS.Timeout | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get maxBytes(): number {
    return this.#maxBytes;
  }

  set maxBytes(maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#makeRoom(0);
  }

  /** True if adding an entry is likely to evict another. */
  get isFull(): boolean {
    return this.#bytes >= this.#maxBytes * FULL_SHARE;
  }

  status(): MemoryStatus {
    return {
      bytes: this.#bytes,
      maxBytes: this.#maxBytes,
      entries: this.#slots.length,
      evictions: this.#evictions,
    };
  }

  add(slot: Slot): void {
    this.#makeRoom(slot.bytes);
    slot.place = this.#slots.push(slot) - 1;
    this.#bytes += slot.bytes;
    this.#expiryTimer ??= setInterval(() => this.#dropExpired(), EXPIRY_INTERVAL_MS).unref();
  }

  resize(slot: Slot, changeBytes: number): void {
    slot.bytes += changeBytes;
    this.#bytes += changeBytes;
    this.#makeRoom(0);
  }

  release(slot: Slot): void {
    const last = this.#slots.pop();
    if (last && last !== slot) {
      this.#slots[slot.place] = last;
      last.place = slot.place;
    }
    slot.place = -1;
    this.#bytes -= slot.bytes;
  }

  /** Clears the timer that drops expired slots. The next `add` sets it again. */
  stopExpiring(): void {
    clearInterval(this.#expiryTimer);
    this.#expiryTimer = undefined;
  }

  #makeRoom(bytes: number): void {
    while (this.#bytes + bytes > this.#maxBytes) {
      if (this.#evictionHand >= this.#slots.length) this.#evictionHand = 0;
      // The hand moves on after an eviction too: the newest slot has just filled the hole.
      const slot = this.#slots[this.#evictionHand++];
      if (!slot) return;
      if (slot.entry && slot.wasUsed) {
        slot.wasUsed = false;
      } else {
        if (slot.entry) this.#evictions++;
        slot.owner.remove(slot);
      }
    }
  }

  #dropExpired(): void {
    const nowMs = Date.now();
    const share = Math.max(MIN_SLOTS_PER_EXPIRY, this.#slots.length / EXPIRY_ROUNDS_PER_LAP);
    for (let left = Math.min(share, this.#slots.length); left > 0; left--) {
      if (this.#expiryHand >= this.#slots.length) this.#expiryHand = 0;
      const slot = this.#slots[this.#expiryHand];
      if (slot && slot.keepUntilMs <= nowMs) slot.owner.remove(slot);
      else this.#expiryHand++;
    }
    if (this.#slots.length === 0) this.stopExpiring();
  }
}
