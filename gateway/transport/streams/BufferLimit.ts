/**
 * Tells a client that does not read from one that has been sent a large payload. The largest piece
 * in the buffer does not count, since it may still be on its way when the next one is due.
 */
export class BufferLimit {
  #largestBytes = 0;

  constructor(public maxBytes: number) {}

  /** Returns false if the client has left too much unread to be sent another piece. */
  admits(pieceBytes: number, unsentBytes: number): boolean {
    const largest = Math.min(this.#largestBytes, unsentBytes);
    this.#largestBytes = Math.max(largest, pieceBytes);
    return unsentBytes - largest <= this.maxBytes;
  }
}
