export const newTotals = (): Totals => ({
  reads: 0,
  purges: 0,
  staleReads: 0,
  crossUserReads: 0,
  failedReads: new Map(),
  failedPurges: 0,
  subgraphCalls: 0,
});

export interface Totals {
  reads: number;
  purges: number;
  staleReads: number;
  crossUserReads: number;
  /** Reads that got no answer or one with errors, counted by cause. */
  readonly failedReads: Map<string, number>;
  /** Anything but a 202. The writer tries again. */
  failedPurges: number;
  subgraphCalls: number;
}

/** The truth, by tag: the version that the subgraphs hold, and the least that a read may see. */
export class Ledger {
  totals = newTotals();
  readonly #versions = new Map<string, number>();
  readonly #floors = new Map<string, number>();

  versionOf(tag: string): number {
    return this.#versions.get(tag) ?? 0;
  }

  floorOf(tag: string): number {
    return this.#floors.get(tag) ?? 0;
  }

  /** Gives the function to call once a purge that began after this change has been confirmed. */
  change(tag: string): () => void {
    const version = this.versionOf(tag) + 1;
    this.#versions.set(tag, version);
    return () => void this.#floors.set(tag, Math.max(version, this.floorOf(tag)));
  }
}
