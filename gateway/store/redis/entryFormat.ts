import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json } from '../../request/json.js';
import type { TagSet, Variant } from '../Store.js';

// An entry in Redis is one string with two lines for each variant, newest first. Scripts read the
// first line, and only the gateway parses the second:
//
//   version epoch stamp expiresAtMs freshUntilMs keepUntilMs softened id tagId tagId ...
//   [tags, bytes, value]
//
// `expiresAtMs` is on Redis's clock and the other times are on the gateways'; they never meet.

export const FORMAT_VERSION = 1;

const MAX_TTL_MS = 10 * 365 * 24 * 3600 * 1000;
const HEADER = new RegExp(
  String.raw`${FORMAT_VERSION} \S+ (\d+) \d+ (\S+) (\S+) ([01]) (\S*) `,
  'y',
);

export interface StampedVariant extends Variant {
  /** With the id, it tells one write from any other. */
  readonly stamp?: number;
}

/** The write script fills in the epoch and the stamp, and turns the lifetime into an expiry. */
export function encodeVariant(variant: Variant, tagIds: string, nowMs: number): string {
  const { id, tags, freshUntilMs, keepUntilMs, bytes, value } = variant;
  const ttlMs = Math.min(Math.ceil(keepUntilMs - nowMs), MAX_TTL_MS);
  const times = `${ttlMs} ${finite(freshUntilMs)} ${finite(keepUntilMs)}`;
  const header = `${FORMAT_VERSION} - 0 ${times} 0 ${encodeURIComponent(id)} ${tagIds}`;
  return `${header}\n${stringifyExactJson([tags, bytes, value])}\n`;
}

/** Leaves out what is corrupt or past keeping. A variant among `known` is not parsed again. */
export function decodeEntry(
  text: string,
  known: readonly StampedVariant[] | undefined,
  nowMs: number,
): Variant[] {
  const variants: Variant[] = [];
  for (let at = 0; at < text.length;) {
    HEADER.lastIndex = at;
    const header = HEADER.exec(text);
    const bodyStart = text.indexOf('\n', at) + 1;
    at = text.indexOf('\n', bodyStart) + 1;
    if (!header || at === 0) break;

    const [stamp, keepUntilMs] = [Number(header[1]), Number(header[3])];
    // The clock of the instance that purged may be ahead of ours.
    const freshUntilMs = Math.min(Number(header[2]), header[4] === '1' ? nowMs : Infinity);
    if (!(keepUntilMs > nowMs)) continue;
    try {
      const id = decodeURIComponent(header[5] ?? '');
      const same = known?.find((other) => other.stamp === stamp && other.id === id);
      if (same) {
        variants.push(same.freshUntilMs > freshUntilMs ? { ...same, freshUntilMs } : same);
      } else {
        const [tags, bytes, value] = parseBody(text.slice(bodyStart, at));
        // A piece of a string keeps the whole string alive, so the id is copied.
        const copy = id.length < 13 ? id : Buffer.from(id).toString();
        variants.push(stamped({ id: copy, tags, freshUntilMs, keepUntilMs, bytes, value }, stamp));
      }
    } catch {
      // A corrupt variant is a miss, and the next fill replaces it.
    }
  }
  return variants;
}

export function stamped(variant: Variant, stamp: number): StampedVariant {
  const { id, tags, freshUntilMs, keepUntilMs, bytes, value } = variant;
  return { id, tags, freshUntilMs, keepUntilMs, bytes, value, stamp };
}

function parseBody(text: string): [readonly TagSet[], number, Json] {
  const [tags, bytes, value] = parseExactJson(text) as (Json | undefined)[];
  if (!areTagSets(tags) || typeof bytes !== 'number' || value === undefined) {
    throw new TypeError('Not a variant.');
  }
  return [tags, bytes, value];
}

function areTagSets(tags: unknown): tags is readonly TagSet[] {
  const isTagSet = (set: Json): boolean =>
    isJsonObject(set) &&
    typeof set.subgraph === 'string' &&
    isJsonList(set.names) &&
    set.names.every((name) => typeof name === 'string');
  return isJsonList(tags) && tags.every(isTagSet);
}

function finite(timeMs: number): number {
  return Math.min(timeMs, Number.MAX_SAFE_INTEGER);
}
