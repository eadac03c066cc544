import type { IncomingHttpHeaders } from 'node:http';

/**
 * These headers describe the client's body, connection or cache, and would be wrong on this call.
 */
const WITHHELD =
  /^(accept(-.*)?|content-.*|if-.*|proxy-.*|cache-control|connection|dnt|expect|keep-alive|range|referer|te|trailer|transfer-encoding|upgrade)$/;

/** A handler trusts these, so a client must not set them. One of them is the admin secret. */
const RESERVED = /^x-(hasura|larder)-/;

const RENAMED = new Set(['host', 'origin', 'user-agent']);

/** The client's headers as `forward_client_headers` passes them on. */
export function forwardedHeaders(headers: IncomingHttpHeaders): Record<string, string> {
  const hopByHop = (headers.connection ?? '').toLowerCase().split(/\s*,\s*/);
  const kept: [string, string][] = [];
  const renamed: [string, string][] = [];
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined || WITHHELD.test(name) || RESERVED.test(name)) continue;
    if (hopByHop.includes(name)) continue;
    const text = Array.isArray(value) ? value.join(', ') : value;
    if (RENAMED.has(name)) renamed.push([`x-forwarded-${name}`, text]);
    else kept.push([name, text]);
  }
  // A proxy's `X-Forwarded-Host` is nearer the truth than the `Host` that it used to reach us.
  return Object.fromEntries([...renamed, ...kept]);
}
