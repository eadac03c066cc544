import { parseJsonBody } from '../../http/readJsonBody.js';
import type { Json } from '../../request/json.js';

const SLOTS = 1024;
const MAX_BODY_BYTES = 4096;

/**
 * Gives the same parsed value for a body that keeps coming. Parsing is spared, and so is all later
 * work that is remembered by the identity of its query and variables. The value is never changed.
 */
export class RecentBodies {
  readonly #hashes = new Int32Array(SLOTS);
  readonly #kept = new Array<{ readonly bytes: Buffer; readonly value: Json } | undefined>(SLOTS);

  /** @throws RequestError */
  parse(body: Buffer): Json {
    if (body.length > MAX_BODY_BYTES) return parseJsonBody(body);
    let hash = 0;
    for (let index = 0; index < body.length; index++) {
      hash = (Math.imul(hash, 31) + (body[index] as number)) | 0;
    }
    const slot = (hash ^ (hash >>> 15)) & (SLOTS - 1);
    const kept = this.#kept[slot];
    if (this.#hashes[slot] === hash && kept?.bytes.equals(body)) return kept.value;

    const value = parseJsonBody(body);
    // Most bodies come only once, so a body is kept when it comes the second time.
    this.#kept[slot] = this.#hashes[slot] === hash ? { bytes: body, value } : undefined;
    this.#hashes[slot] = hash;
    return value;
  }
}
