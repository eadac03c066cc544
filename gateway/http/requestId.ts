import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';

/** A client's id goes into logs and into headers, so it has to be short and printable. */
const USABLE_ID = /^[ -~]{1,200}$/;
const ENDINGS = Array.from({ length: 256 }, (_, index) => index.toString(16).padStart(2, '0'));

let stem = '';
let next = 0;

export function requestIdOf({ 'x-request-id': given }: IncomingHttpHeaders): string {
  return typeof given === 'string' && USABLE_ID.test(given) ? given : newRequestId();
}

/**
 * An id is unique, in the shape of a UUID, and no secret. Making a whole new UUID for each request was 3% of
 * a repeated one, so 256 ids in a row share all but their last two digits.
 */
function newRequestId(): string {
  if (next === 0) stem = randomUUID().slice(0, -2);
  const id = stem + (ENDINGS[next] ?? '');
  next = (next + 1) % ENDINGS.length;
  return id;
}
