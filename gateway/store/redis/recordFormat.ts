import type { Json } from '../../request/json.js';
import type { TagSet, Variant } from '../Store.js';

// A record is one string with a line for each variant, newest first:
//
//   version epoch position stamp id earlyMs staleMs [subgraph, tags, subgraph, tags, ..., value]
//
// The variant was valid at `position` of the purge log of `epoch`. It is kept until `earlyMs` before
// the time in its stamp, and is fresh until `staleMs` before that. The list is JSON, in which a long
// number keeps the mark that `request/exactJson.ts` gives it. A tab stands before the value, so that
// scripts can cut a line there without parsing it. When a write replaces a variant, the line is kept
// aside for a while, with the write's position and time in place of the value.

export const FORMAT_VERSION = 2;

/** The seconds of `keepUntilMs`, and then a serial number. */
export const STAMP_LENGTH = 9;
export const SERIAL_LENGTH = 3;
/** A stamp counts seconds from then, and has room for 68 years of them. */
export const STAMP_ORIGIN_MS = Date.UTC(2020, 0);
const MAX_STAMP_MS = (36 ** (STAMP_LENGTH - SERIAL_LENGTH) - 1) * 1000;

export interface StampedVariant extends Variant {
  /** With the id, it tells one write of a record from any other. The index lists it. */
  readonly stamp: string;
}

export interface StoredVariant extends StampedVariant {
  readonly epoch: string;
  readonly position: number;
}

let serial = Math.floor(Math.random() * 36 ** SERIAL_LENGTH);

export function newStamp(keepUntilMs: number): string {
  serial = (serial + 1) % 36 ** SERIAL_LENGTH;
  return stampSeconds(keepUntilMs) + serial.toString(36).padStart(SERIAL_LENGTH, '0');
}

/** Returns the start of the stamps of that time. */
export function stampSeconds(timeMs: number): string {
  const sinceMs = Math.min(Math.max(0, timeMs - STAMP_ORIGIN_MS), MAX_STAMP_MS);
  return Math.ceil(sinceMs / 1000)
    .toString(36)
    .padStart(STAMP_LENGTH - SERIAL_LENGTH, '0');
}

/** Returns a time by which the variant with this stamp is past keeping. */
export function expiryOf(stamp: string): number {
  return STAMP_ORIGIN_MS + parseInt(stamp.slice(0, -SERIAL_LENGTH), 36) * 1000;
}

export function encodeVariant(
  variant: StampedVariant,
  epoch: string,
  position: number,
  json = JSON.stringify(variant.value),
): string {
  const { stamp, id, tags } = variant;
  const keepUntilMs = Math.min(Math.ceil(variant.keepUntilMs), expiryOf(stamp));
  const staleMs = Math.max(0, Math.ceil(keepUntilMs - variant.freshUntilMs));
  const earlyMs = expiryOf(stamp) - keepUntilMs;
  let line = `${FORMAT_VERSION} ${epoch} ${position} ${stamp} ${id} ${earlyMs} ${staleMs} [`;
  for (const { subgraph, names } of tags) {
    line += `${JSON.stringify(subgraph)},${JSON.stringify(names)},`;
  }
  return `${line}\t${json}]\n`;
}

const HEAD = new RegExp(String.raw`${FORMAT_VERSION} (\w+) (\d+) (\w+) (\S*) (\d+) (\d+) `, 'y');

/** Leaves out what is corrupt or of another version. That is a miss, and a fill replaces it. */
export function decodeRecord(text: string | null | undefined): StoredVariant[] {
  const variants: StoredVariant[] = [];
  for (let start = 0, end; text && (end = text.indexOf('\n', start)) !== -1; start = end + 1) {
    const variant = decodeVariant(text, start, end);
    if (variant) variants.push(variant);
  }
  return variants;
}

export function stamped(variant: Variant, stamp: string): StampedVariant {
  const { id, tags, freshUntilMs, keepUntilMs, bytes, value } = variant;
  return { id, tags, freshUntilMs, keepUntilMs, bytes, value, stamp };
}

function decodeVariant(text: string, start: number, end: number): StoredVariant | undefined {
  HEAD.lastIndex = start;
  const head = HEAD.exec(text);
  const body = head ? parseList(text.slice(HEAD.lastIndex, end)) : undefined;
  const value = body?.pop();
  const tags = body && toTagSets(body);
  if (!head || !tags || value === undefined) return undefined;
  const stamp = head[3] ?? '';
  const keepUntilMs = expiryOf(stamp) - Number(head[5]);
  return {
    id: head[4] ?? '',
    tags,
    freshUntilMs: keepUntilMs - Number(head[6]),
    keepUntilMs,
    bytes: end - text.indexOf('\t', start) - '\t]'.length,
    value,
    stamp,
    epoch: head[1] ?? '',
    position: Number(head[2]),
  };
}

function parseList(text: string): Json[] | undefined {
  try {
    const list: unknown = JSON.parse(text);
    return Array.isArray(list) ? (list as Json[]) : undefined;
  } catch {
    return undefined;
  }
}

function toTagSets(pairs: readonly unknown[]): TagSet[] | undefined {
  const tags: TagSet[] = [];
  for (let at = 0; at < pairs.length; at += 2) {
    const subgraph = pairs[at];
    const names = pairs[at + 1];
    if (typeof subgraph !== 'string' || !Array.isArray(names)) return undefined;
    for (const name of names) if (typeof name !== 'string') return undefined;
    tags.push({ subgraph, names: names as string[] });
  }
  return tags;
}
