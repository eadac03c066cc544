import type { FetchError } from '../request/Fetcher.js';
import type { JsonObject } from '../request/json.js';

/** A subscription to a subgraph that has been described, but not opened. */
export interface Upstream {
  /**
   * Equal for subscriptions that would ask the subgraph the same in the same way, even under two
   * configurations. One that is open can then stand for the other, and so outlive a reload.
   */
  readonly key: string;
  /** False if every client needs a subscription of its own. */
  readonly isShared: boolean;
  /**
   * Resolves once the subgraph has been asked, or the observer has been told why it could not be.
   * It never rejects. Aborting the signal, at any time, ends the subscription and silences the observer.
   */
  open(observer: UpstreamObserver, signal: AbortSignal): Promise<void>;
}

export interface UpstreamObserver {
  next(event: SubgraphEvent): void;
  /** The last call. With no errors, the subgraph has completed the subscription. */
  end(errors: readonly FetchError[]): void;
}

/** One event, in the shape of the subscription's operation. Clients share it: never change it. */
export interface SubgraphEvent {
  readonly data: JsonObject | null;
  readonly errors: readonly FetchError[];
  readonly extensions?: JsonObject | undefined;
}
