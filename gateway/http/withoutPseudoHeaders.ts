import type { IncomingHttpHeaders } from 'node:http';

/** Returns the headers of an HTTP/2 request as HTTP/1.1 would have had them (RFC 9113, section 8.3.1). */
export function withoutPseudoHeaders(given: IncomingHttpHeaders): IncomingHttpHeaders {
  const headers: IncomingHttpHeaders = {};
  for (const name in given) if (!name.startsWith(':')) headers[name] = given[name];
  const authority = given[':authority'];
  if (typeof authority === 'string') headers.host = authority;
  return headers;
}
