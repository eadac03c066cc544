import { endOfString } from './endOfString.js';

/**
 * The nesting limit for JSON that a client sends. Code that walks such JSON may recurse this deep.
 */
export const MAX_REQUEST_NESTING = 128;

const QUOTE = 0x22;

/**
 * Whether JSON text nests lists and objects deeper than `limit`. `JSON.parse` takes any depth, but
 * `JSON.stringify` and every recursive walk would then overflow the stack.
 */
export function nestsDeeperThan(text: string, limit: number): boolean {
  // Each level of valid JSON takes two characters.
  if (text.length <= 2 * limit) return false;
  let depth = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === QUOTE) index = endOfString(text, index);
    else if (code === 0x5b || code === 0x7b) {
      if (++depth > limit) return true;
    } else if (code === 0x5d || code === 0x7d) depth--;
  }
  return false;
}
