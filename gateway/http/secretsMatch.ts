import { createHash, timingSafeEqual } from 'node:crypto';

/** Compares in constant time. An absent or empty secret matches nothing. */
export function secretsMatch(
  given: string | readonly string[] | undefined,
  expected: string | undefined,
): boolean {
  if (typeof given !== 'string' || !expected) return false;
  // Node reads a header's bytes as Latin-1, while curl sends a secret beyond ASCII as UTF-8.
  const wanted = digest(expected, 'utf8');
  const asText = timingSafeEqual(digest(given, 'utf8'), wanted);
  const asBytes = timingSafeEqual(digest(given, 'latin1'), wanted) && !/[^\0-\xff]/.test(given);
  return asText || asBytes;
}

/** Digests have one length, so the secret's own does not show either. */
function digest(secret: string, encoding: BufferEncoding): Buffer {
  return createHash('sha256').update(secret, encoding).digest();
}
