import type { SubgraphEvent } from '../../subgraph/Upstream.js';

/** No protocol says when a subgraph has begun to listen, or when its last events have arrived. */
const OVERLAP_MS = 2000;

/** The time in which a client hears both a subscription and the one that replaces it. */
export class Handover {
  /** For each event's text, how many more times the former has sent it than the new one. */
  readonly #balance = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly onEnd: () => void) {}

  /** Call it once the new subscription is open. */
  countDown(): void {
    this.#timer = setTimeout(this.onEnd, OVERLAP_MS);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  /** Whether the other subscription has sent this event already. */
  isRepeat({ data, errors }: SubgraphEvent, isFormer: boolean): boolean {
    const text = JSON.stringify([data, errors]);
    const before = this.#balance.get(text) ?? 0;
    const after = before + (isFormer ? 1 : -1);
    if (after === 0) this.#balance.delete(text);
    else this.#balance.set(text, after);
    return Math.abs(after) < Math.abs(before);
  }
}
