/** What a cache downstream of Larder may do with a response, merged over all of its parts. */
export interface Freshness {
  /** Epoch; absent when the response must not be stored. */
  readonly untilMs: number | undefined;
  readonly isPrivate: boolean;
  /** The client's own header names. */
  readonly vary: readonly string[];
  /** For a CDN, not yet escaped; empty unless `cdn_invalidation` is enabled. */
  readonly labels: readonly string[];
}

export const NOT_STORABLE: Freshness = {
  untilMs: undefined,
  isPrivate: false,
  vary: [],
  labels: [],
};

export function mergeFreshness(a: Freshness, b: Freshness): Freshness {
  if (a.untilMs === undefined || b.untilMs === undefined) return NOT_STORABLE;
  return {
    untilMs: Math.min(a.untilMs, b.untilMs),
    isPrivate: a.isPrivate || b.isPrivate,
    vary: [...new Set([...a.vary, ...b.vary])],
    labels: [...new Set([...a.labels, ...b.labels])],
  };
}

/** Rounded up, as HTTP counts age in whole seconds gone by. */
export function secondsLeft(untilMs: number, nowMs: number): number {
  return Math.max(0, Math.ceil((untilMs - nowMs) / 1000));
}
