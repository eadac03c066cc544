// JSON that keeps the digits of every number.
//
// A long number is one that a double would change. It is held as a string: a mark, then its digits.
// Being a primitive, it works in maps, comparisons and traversals, and `JSON.stringify` writes it
// differently from every other value, so keys need no special handling. Only JSON that enters or
// leaves the process must go through `parseExactJson` and `stringifyExactJson`.
//
// The mark is half of a surrogate pair, which neither UTF-8 nor a GraphQL document can hold. A JSON
// escape can, so a string that starts with the mark is held with a second one.
import { endOfString } from './endOfString.js';
import { findLongNumbers, isLong } from './findLongNumbers.js';
import { isJsonList, isJsonObject, type Json } from './json.js';

const MARK = '\udfff';
const MARK_CODE = MARK.charCodeAt(0);
const ESCAPED_MARK = String.raw`\udfff`;

/** A quote that has no backslash before it and is followed by the mark can only open a string. */
const MARKED_IN_INPUT = /"(?<!\\")(?=\\u[dD][fF]{3}|\udfff)/g;
const MARKED_IN_OUTPUT = /"(?<!\\")\\udfff(?:(-?\d[\d.eE+-]*)"|(?=\\udfff))/g;

/** A string that stands for a number. The brand lets `isLongNumber` leave other strings as strings. */
export type LongNumber = string & { readonly isLongNumber: true };

export function isLongNumber(value: unknown): value is LongNumber {
  return (
    typeof value === 'string' &&
    value.charCodeAt(0) === MARK_CODE &&
    value.charCodeAt(1) !== MARK_CODE
  );
}

/** Use this instead of `typeof value === 'string'` wherever a number must be refused. */
export function isJsonString(value: unknown): value is string {
  return typeof value === 'string' && !isLongNumber(value);
}

export function holdsLongNumber(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return isLongNumber(value);
  return Object.values(value).some(holdsLongNumber);
}

/** Reads a number as JSON or GraphQL writes it. */
export function readNumber(digits: string): number | LongNumber {
  return isLong(digits) ? ((MARK + digits) as LongNumber) : Number(digits);
}

/**
 * Escapes a string that did not come from `parseExactJson`, so it is not taken for a long number.
 */
export function readString(text: string): string {
  return text.charCodeAt(0) === MARK_CODE ? MARK + text : text;
}

/** Returns what `String(value)` would, had JavaScript kept the number's digits. */
export function textOf(value: string | number | boolean): string {
  const text = String(value);
  return text.charCodeAt(0) === MARK_CODE ? text.slice(1) : text;
}

/** @throws SyntaxError */
export function parseExactJson(text: string): Json {
  // The text is parsed first because marking needs valid JSON. Usually there is nothing to mark.
  const value = JSON.parse(text) as Json;
  const marked = markLongNumbers(escapeMarks(text));
  return marked === text ? value : (JSON.parse(marked) as Json);
}

export function stringifyExactJson(value: unknown, indent?: number): string {
  const text = JSON.stringify(value, undefined, indent);
  if (!text.includes(ESCAPED_MARK)) return text;
  return text.replace(MARKED_IN_OUTPUT, (_, digits: string | undefined) => digits ?? '"');
}

function escapeMarks(text: string): string {
  if (!text.includes('\\u') && !text.includes(MARK)) return text;
  return text.replace(MARKED_IN_INPUT, `"${ESCAPED_MARK}`);
}

function markLongNumbers(text: string): string {
  let marked = '';
  let copied = 0;
  let quote = text.indexOf('"');
  let stringEnd = -1;
  for (const { start, end } of findLongNumbers(text)) {
    while (quote !== -1 && quote < start) {
      stringEnd = endOfString(text, quote);
      quote = text.indexOf('"', stringEnd + 1);
    }
    if (start < stringEnd) continue;
    marked += `${text.slice(copied, start)}"${ESCAPED_MARK}${text.slice(start, end)}"`;
    copied = end;
  }
  return marked + text.slice(copied);
}

/** Serializes an entity's key so that field order does not matter and `42` equals `"42"`. */
export function canonicalKey(value: Json | undefined): string {
  if (value === null || value === undefined) return 'null';
  if (isJsonList(value)) return `[${value.map(canonicalKey).join(',')}]`;
  if (!isJsonObject(value)) return JSON.stringify(textOf(value));
  const names = Object.keys(value).sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${canonicalKey(value[name])}`).join(',')}}`;
}
