const SLOTS = 1 << 16;

/** Remembers recent texts by their hash, in fixed memory. It may err either way, though seldom. */
export class Sightings {
  readonly #hashes = new Int32Array(SLOTS);

  /** Tells whether the text was already there. */
  add(text: string): boolean {
    // FNV-1a.
    let hash = 0x811c9dc5 | 0;
    for (let index = 0; index < text.length; index++) {
      hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
    }
    // Two slots for each text, so that two which share one do not keep erasing each other.
    const [first, second] = [hash & (SLOTS - 1), hash >>> 16];
    if (this.#hashes[first] === hash || this.#hashes[second] === hash) return true;
    this.#hashes[first] = this.#hashes[second] = hash;
    return false;
  }
}
