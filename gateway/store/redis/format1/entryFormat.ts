import { parseExactJson } from '../../../request/exactJson.js';
import { isJsonList, isJsonObject, type Json } from '../../../request/json.js';
import type { TagSet } from '../../Store.js';
import type { StampedVariant } from '../recordFormat.js';

// An entry of format 1 is one string with two lines for each variant, newest first. Scripts read the
// first line, and only the gateway parses the second:
//
//   version epoch stamp expiresAtMs freshUntilMs keepUntilMs softened id tagId tagId ...
//   [tags, bytes, value]
//
// `expiresAtMs` is on Redis's clock and the other times are on the gateways'; they never meet.

export const FORMAT_VERSION = 1;

const HEADER = new RegExp(
  String.raw`${FORMAT_VERSION} \S+ (\d+) \d+ (\S+) (\S+) ([01]) (\S*) `,
  'y',
);

/** Leaves out what is corrupt or past keeping. */
export function decodeEntry(text: string, nowMs: number): StampedVariant[] {
  const variants: StampedVariant[] = [];
  for (let at = 0; at < text.length;) {
    HEADER.lastIndex = at;
    const header = HEADER.exec(text);
    const bodyStart = text.indexOf('\n', at) + 1;
    at = text.indexOf('\n', bodyStart) + 1;
    if (!header || at === 0) break;

    const keepUntilMs = Number(header[3]);
    // The clock of the instance that purged may be ahead of ours.
    const freshUntilMs = Math.min(Number(header[2]), header[4] === '1' ? nowMs : Infinity);
    if (!(keepUntilMs > nowMs)) continue;
    try {
      const [tags, bytes, value] = parseBody(text.slice(bodyStart, at));
      // A piece of a string keeps the whole string alive, so these two are copied.
      const id = Buffer.from(decodeURIComponent(header[5] ?? '')).toString();
      const stamp = String(Number(header[1]));
      variants.push({ id, tags, freshUntilMs, keepUntilMs, bytes, value, stamp });
    } catch {
      // A corrupt variant is a miss.
    }
  }
  return variants;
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
