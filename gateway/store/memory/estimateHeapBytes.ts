import { isJsonList, type Json } from '../../request/json.js';
import type { Variant } from '../Store.js';

// Sizes in 64-bit V8, rounded up: hash tables are counted at their emptiest.
const SLOT_BYTES = 400;
const VARIANT_BYTES = 200;
const TAG_SET_BYTES = 120;
const INDEXED_TAG_BYTES = 64;
const CONTAINER_BYTES = 56;
const DICTIONARY_BYTES = 200;
const MEMBER_BYTES = 12;
const DICTIONARY_MEMBER_BYTES = 64;
const STRING_BYTES = 24;
const NUMBER_BYTES = 16;
/** Evictions leave holes in the heap's pages, which the process holds all the same. */
const PAGE_OVERHEAD = 1.2;

/** V8 keeps an object with more properties than this, or with no prototype, as a hash table. */
const MAX_FAST_PROPERTIES = 127;

/**
 * The heap that an entry holds, with its key and its share of the indexes. The length of the JSON
 * is no guide: parsed, a long text is as large, and a list of small objects eight times larger.
 */
export function estimateHeapBytes(key: string, variants: readonly Variant[]): number {
  let bytes = SLOT_BYTES + ofString(key);
  for (const { id, tags, value } of variants) {
    bytes += VARIANT_BYTES + ofString(id) + ofValue(value);
    for (const { names } of tags) {
      bytes += TAG_SET_BYTES;
      for (const name of names) bytes += INDEXED_TAG_BYTES + ofString(name);
    }
  }
  return Math.ceil(bytes * PAGE_OVERHEAD);
}

function ofValue(value: Json | undefined): number {
  if (typeof value === 'string') return ofString(value);
  if (typeof value === 'number') return (value | 0) === value ? 0 : NUMBER_BYTES;
  if (typeof value !== 'object' || value === null) return 0;

  let bytes = 0;
  if (isJsonList(value)) {
    for (const item of value) bytes += ofValue(item);
    return bytes + CONTAINER_BYTES + value.length * MEMBER_BYTES;
  }
  let members = 0;
  for (const name in value) {
    members++;
    bytes += ofValue(value[name]);
  }
  return members > MAX_FAST_PROPERTIES || Object.getPrototypeOf(value) === null
    ? bytes + DICTIONARY_BYTES + members * DICTIONARY_MEMBER_BYTES
    : bytes + CONTAINER_BYTES + members * MEMBER_BYTES;
}

function ofString(text: string): number {
  return STRING_BYTES + (/[\u0100-\uffff]/.test(text) ? 2 * text.length : text.length);
}
