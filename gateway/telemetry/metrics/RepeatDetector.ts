/** An entry that is fetched again within this time counts as a potential hit. */
export const ASSUMED_LIFETIME_SECONDS = 60;

/** A slot takes 8 bytes, so the table takes 2 MB and holds 262,144 entries. */
const SETS = 2 ** 16;
const SLOTS_PER_SET = 4;

/**
 * Tells whether a cache would have hit, by keeping the fingerprints of keys in a set-associative
 * table of fixed size. A full set evicts its oldest fingerprint, so the count errs on the low side.
 */
export class RepeatDetector {
  readonly #fingerprints = new Int32Array(SETS * SLOTS_PER_SET);
  readonly #filledAtSeconds = new Uint32Array(SETS * SLOTS_PER_SET);

  /** As in a real cache, a miss starts the lifetime and a hit does not lengthen it. */
  isRepeat(identity: string, nowMs: number): boolean {
    let hash = 0x811c9dc5;
    let fingerprint = identity.length;
    for (let index = 0; index < identity.length; index++) {
      const code = identity.charCodeAt(index);
      hash = Math.imul(hash ^ code, 0x01000193);
      fingerprint = Math.imul(fingerprint ^ code, 0x5bd1e995);
      fingerprint ^= fingerprint >>> 15;
    }

    const nowSeconds = Math.floor(nowMs / 1000);
    const first = ((hash ^ (hash >>> 16)) & (SETS - 1)) * SLOTS_PER_SET;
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
