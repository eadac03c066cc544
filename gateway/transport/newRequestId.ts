import { randomUUID } from 'node:crypto';

const ENDINGS = Array.from({ length: 256 }, (_, index) => index.toString(16).padStart(2, '0'));

let stem = '';
let next = 0;

/**
 * Unique, in the shape of a UUID, and no secret. Making a whole new UUID for each request was 3% of
 * a repeated one, so 256 ids in a row share all but their last two digits.
 */
export function newRequestId(): string {
  if (next === 0) stem = randomUUID().slice(0, -2);
  const id = stem + (ENDINGS[next] ?? '');
  next = (next + 1) % ENDINGS.length;
  return id;
}
