import { parseExactJson, stringifyExactJson } from '../../request/exactJson.js';
import type { Json } from '../../request/json.js';
import type { TagSet, Variant } from '../Store.js';

// A record is one string with a line of JSON for each variant, newest first:
//
//   [version, epoch, position, stamp, id, keepUntilMs, staleMs, [[subgraph, tags], ...], value]
//
// The variant was valid at `position` of the purge log of `epoch`. It is fresh until `staleMs`
// before `keepUntilMs`. A tab stands before the value, so that scripts can cut a line there without
// parsing it. When a write replaces a variant, the line is kept aside for a while, with the write's
// position in place of the value.

export const FORMAT_VERSION = 2;

/** The seconds of `keepUntilMs`, and then a serial number. */
export const STAMP_LENGTH = 9;
const SERIAL_LENGTH = 3;
/** A stamp counts seconds from then, and has room for 68 years of them. */
const STAMP_ORIGIN_MS = Date.UTC(2020, 0);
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
  const sinceMs = Math.min(Math.max(0, keepUntilMs - STAMP_ORIGIN_MS), MAX_STAMP_MS);
  const seconds = Math.ceil(sinceMs / 1000).toString(36);
  return (
    seconds.padStart(STAMP_LENGTH - SERIAL_LENGTH, '0') +
    serial.toString(36).padStart(SERIAL_LENGTH, '0')
  );
}

/** Returns a time by which the variant with this stamp is past keeping. */
export function expiryOf(stamp: string): number {
  return STAMP_ORIGIN_MS + parseInt(stamp.slice(0, -SERIAL_LENGTH), 36) * 1000;
}

export function encodeVariant(variant: StampedVariant, epoch: string, position: number): string {
  const { stamp, id, tags, value } = variant;
  const keepUntilMs = Math.min(Math.ceil(variant.keepUntilMs), expiryOf(stamp));
  const staleMs = Math.max(0, Math.ceil(keepUntilMs - variant.freshUntilMs));
  const sets = stringifyExactJson(tags.map(({ subgraph, names }) => [subgraph, names]));
  const head = `[${FORMAT_VERSION},"${epoch}",${position},"${stamp}","${id}"`;
  return `${head},${keepUntilMs},${staleMs},${sets},\t${stringifyExactJson(value)}]\n`;
}

/** Leaves out what is corrupt or of another version. That is a miss, and a fill replaces it. */
export function decodeRecord(text: string | null | undefined): StoredVariant[] {
  const variants: StoredVariant[] = [];
  for (let start = 0, end; text && (end = text.indexOf('\n', start)) !== -1; start = end + 1) {
    try {
      const bytes = end - text.indexOf('\t', start) - '\t]'.length;
      const variant = toVariant(parseExactJson(text.slice(start, end)), bytes);
      if (variant) variants.push(variant);
    } catch {
      continue;
    }
  }
  return variants;
}

export function stamped(variant: Variant, stamp: string): StampedVariant {
  const { id, tags, freshUntilMs, keepUntilMs, bytes, value } = variant;
  return { id, tags, freshUntilMs, keepUntilMs, bytes, value, stamp };
}

function toVariant(line: Json, bytes: number): StoredVariant | undefined {
  if (!Array.isArray(line) || line[0] !== FORMAT_VERSION) return undefined;
  const [, epoch, position, stamp, id, keepUntilMs, staleMs, sets, value] = line as Json[];
  const tags = toTagSets(sets);
  if (typeof epoch !== 'string' || typeof stamp !== 'string' || typeof id !== 'string') return;
  if (typeof position !== 'number' || typeof keepUntilMs !== 'number') return undefined;
  if (typeof staleMs !== 'number' || !tags || value === undefined) return undefined;
  const freshUntilMs = keepUntilMs - staleMs;
  return { id, tags, freshUntilMs, keepUntilMs, bytes, value, stamp, epoch, position };
}

function toTagSets(sets: unknown): TagSet[] | undefined {
  if (!Array.isArray(sets)) return undefined;
  const tags: TagSet[] = [];
  for (const set of sets as unknown[]) {
    const [subgraph, names] = Array.isArray(set) ? (set as unknown[]) : [];
    if (typeof subgraph !== 'string' || !Array.isArray(names)) return undefined;
    for (const name of names) if (typeof name !== 'string') return undefined;
    tags.push({ subgraph, names: names as string[] });
  }
  return tags;
}
