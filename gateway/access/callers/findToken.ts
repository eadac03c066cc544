import type { IncomingHttpHeaders } from 'node:http';
import type { JwtSettings } from '../../config/Settings.js';
import { readCookies } from '../../http/readCookies.js';
import { RequestError } from '../../request/RequestError.js';

/**
 * The token in the first source that the request has.
 * @throws RequestError when that source is a header of another form.
 */
export function findToken(headers: IncomingHttpHeaders, settings: JwtSettings): string | undefined {
  for (const source of settings.sources) {
    if (source.from === 'cookie') {
      const [token] = readCookies(headers.cookie, source.name);
      if (token) return token;
      continue;
    }
    const value = headers[source.name];
    if (typeof value !== 'string') continue;
    if (source.prefix === '') return value;

    const space = value.indexOf(' ');
    const scheme = space === -1 ? value : value.slice(0, space);
    const hasPrefix =
      scheme === source.prefix || scheme.toLowerCase() === source.prefix.toLowerCase();
    if (hasPrefix && space !== -1) return value.slice(space + 1).trim();
    if (!hasPrefix && (settings.ignoresOtherPrefixes || hasLaterPrefix(settings, source))) continue;
    const message = `The ${source.name} header must read "${source.prefix} <token>".`;
    throw RequestError.of(400, 'AUTH_ERROR', message);
  }
  return undefined;
}

/** One header may be listed several times, with a prefix each. */
function hasLaterPrefix({ sources }: JwtSettings, source: JwtSettings['sources'][number]): boolean {
  return sources.findLast(({ from, name }) => from === 'header' && name === source.name) !== source;
}
