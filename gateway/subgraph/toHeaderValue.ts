import { isJsonString, stringifyExactJson } from '../request/exactJson.js';
import type { Json } from '../request/json.js';

/** HTTP would refuse or trim these. A leading quote is here so that no two strings become one. */
const NEEDS_QUOTES = /^[ "]| $|[^ -~\x80-\u{10ffff}]|\p{Surrogate}/u;

/** A claim or session value as UTF-8 bytes: a string as it is where it can be, and else as JSON. */
export function toHeaderValue(value: Json): string {
  const text =
    isJsonString(value) && !NEEDS_QUOTES.test(value)
      ? value
      : stringifyExactJson(value).replaceAll('\x7f', '\\u007f');
  return /^[ -~]*$/.test(text) ? text : Buffer.from(text).toString('latin1');
}
