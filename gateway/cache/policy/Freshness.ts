import type { CacheSettings } from '../../config/Settings.js';

/** What a cache downstream of Larder, such as a CDN or a browser, may do with a response. */
export interface Freshness {
  /** When the response expires, in epoch milliseconds. It is absent if it must not be stored. */
  readonly untilMs: number | undefined;
  readonly isPrivate: boolean;
  /** The client's headers that the response varies by. */
  readonly vary: readonly string[];
  /**
   * The labels by which a CDN can purge it, not yet escaped. There are none without
   * `cdn_invalidation`.
   */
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

/** Rounds up, because HTTP counts age in whole seconds gone by. */
export function secondsLeft(untilMs: number, nowMs: number): number {
  return Math.max(0, Math.ceil((untilMs - nowMs) / 1000));
}

type Cdn = NonNullable<CacheSettings['cdn']>;

/** Returns the response's `Cache-Control`, `Vary` and CDN labels, by lower-case header name. */
export function freshnessHeaders(
  freshness: Freshness,
  settings: CacheSettings,
  nowMs: number,
): Record<string, string> {
  if (!settings.enabled) return {};
  const { untilMs, isPrivate, vary } = freshness;
  const { cdn, sendsCacheControl } = settings;
  if (untilMs === undefined) return sendsCacheControl ? { 'cache-control': 'no-store' } : {};

  const headers: Record<string, string> = {};
  if (sendsCacheControl) {
    const maxAge = secondsLeft(untilMs, nowMs);
    headers['cache-control'] = `max-age=${maxAge},${isPrivate ? 'private' : 'public'}`;
  }
  if (vary.length > 0) headers.vary = vary.join(', ');
  if (cdn && freshness.labels.length > 0) {
    const labels = joinLabels(freshness.labels, cdn);
    // A CDN that kept the response without all of its labels could not purge it.
    if (labels.length > cdn.maxBytes) return { 'cache-control': 'no-store' };
    headers[cdn.header.toLowerCase()] = labels;
  }
  return headers;
}

/** The joined text is kept because a response from the memo brings the same list every time. */
const joinedLabels = new WeakMap<readonly string[], string>();

function joinLabels(labels: readonly string[], { delimiter }: Cdn): string {
  let joined = joinedLabels.get(labels);
  if (joined === undefined) {
    joined = labels.map((label) => escapeLabel(label, delimiter)).join(delimiter);
    joinedLabels.set(labels, joined);
  }
  return joined;
}

/** Percent-encodes the delimiter, commas, `%`, spaces and everything outside printable ASCII. */
function escapeLabel(label: string, delimiter: string): string {
  return label.replace(/[^a-z0-9]/giu, (character) =>
    /[!-$&-+\--~]/.test(character) && !delimiter.includes(character)
      ? character
      : Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
