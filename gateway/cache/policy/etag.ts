import { hash } from 'node:crypto';

/** ETags are kept because a response from the memo brings the same buffer every time. */
const known = new WeakMap<Buffer, string>();

export function etagOf(body: string | Buffer): string {
  if (typeof body === 'string') return compute(body);
  let etag = known.get(body);
  if (etag === undefined) {
    etag = compute(body);
    known.set(body, etag);
  }
  return etag;
}

function compute(body: string | Buffer): string {
  return `"${hash('sha256', body, 'base64url').slice(0, 27)}"`;
}
