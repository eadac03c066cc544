const COUNTERS = 1024;
const FREQUENT_FROM = 32;
const MAX_COUNT = 2 * FREQUENT_FROM;

/**
 * Finds the tags that many recent writes have had, such as `products` on every product. Tags share
 * a few counters, and each counter keeps the one that outnumbers all its others. So a tag is frequent
 * only while it is more than about one in a thousand of all tags written.
 */
export class FrequentTags {
  readonly #checksums = new Uint32Array(COUNTERS);
  readonly #counts = new Uint8Array(COUNTERS);

  /** Counts one use of the tag with this checksum, and tells whether it is frequent. */
  count(checksum: number): boolean {
    const at = checksum % COUNTERS;
    const count = this.#counts[at] ?? 0;
    if (count === 0) this.#checksums[at] = checksum;
    const isHolder = this.#checksums[at] === checksum;
    this.#counts[at] = isHolder ? Math.min(count + 1, MAX_COUNT) : count - 1;
    return isHolder && count >= FREQUENT_FROM;
  }
}
