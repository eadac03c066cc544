/** The lifetime under which a repeat counts as a potential hit. */
export const ASSUMED_LIFETIME_SECONDS = 60;

/** With 8 bytes a slot: 2 MB, for 262,144 entries a minute. */
const SETS = 2 ** 16;
const SLOTS_PER_SET = 4;

/**
 * A cache with no values, which tells whether a real one would have hit. It holds fingerprints in a
 * table of fixed size. When that overflows it forgets the oldest, and so counts too few.
 */
export class RepeatDetector {
  readonly #fingerprints = new Int32Array(SETS * SLOTS_PER_SET);
  readonly #filledAtSeconds = new Uint32Array(SETS * SLOTS_PER_SET);

  /** As in a real cache, a miss starts the lifetime and a hit does not lengthen it. */
  isRepeat(identity: string, nowMs: number): boolean {
    let place = 0x811c9dc5;
    let fingerprint = identity.length;
    for (let index = 0; index < identity.length; index++) {
      const code = identity.charCodeAt(index);
      place = Math.imul(place ^ code, 0x01000193);
      fingerprint = Math.imul(fingerprint ^ code, 0x5bd1e995);
      fingerprint ^= fingerprint >>> 15;
    }

    const nowSeconds = Math.floor(nowMs / 1000);
    const first = ((place ^ (place >>> 16)) & (SETS - 1)) * SLOTS_PER_SET;
    let oldest = first;
    let greatestAge = -1;
    for (let slot = first; slot < first + SLOTS_PER_SET; slot++) {
      const age = nowSeconds - (this.#filledAtSeconds[slot] as number);
      if (this.#fingerprints[slot] === fingerprint && age < ASSUMED_LIFETIME_SECONDS) return true;
      if (age > greatestAge) [oldest, greatestAge] = [slot, age];
    }
    this.#fingerprints[oldest] = fingerprint;
    this.#filledAtSeconds[oldest] = nowSeconds;
    return false;
  }
}
