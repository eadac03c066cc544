/** The weak comparison of RFC 9110, section 13.1.2: a proxy that compresses weakens our tag. */
export function isListedEtag(etag: string, ifNoneMatch: string | undefined): boolean {
  if (ifNoneMatch === undefined) return false;
  const opaque = etag.replace(/^W\//, '');
  return ifNoneMatch === '*' || (ifNoneMatch.match(/"[^"]*"/g)?.includes(opaque) ?? false);
}
