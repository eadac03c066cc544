import { isDeepStrictEqual } from 'node:util';
import { excerpt } from '../drive.js';

/** @throws unless the payload equals the expected JSON. */
export function checkPayload(payload: unknown, expected: string): void {
  const text = JSON.stringify(payload);
  if (text === expected || isDeepStrictEqual(payload, JSON.parse(expected))) return;
  throw new Error(`A wrong payload.\nExpected ${excerpt(expected)}\nGot      ${excerpt(text)}`);
}
