import type { CacheSettings } from '../../config/Settings.js';
import { type Freshness, secondsLeft } from './Freshness.js';

type Cdn = NonNullable<CacheSettings['cdn']>;

/** `Cache-Control`, `Vary` and the CDN's labels, by lower-case name. */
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

/** A remembered response brings the same list every time. */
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
