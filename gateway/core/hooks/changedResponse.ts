import { mayBeSent } from '../../request/headerNames.js';
import type { GraphqlResponse } from '../response.js';
import { toHeaders } from './RequestView.js';

export function headersOfResponse({ headers, setCookies }: GraphqlResponse): Headers {
  return toHeaders({ ...headers, 'set-cookie': [...setCookies] });
}

/** Returns the response as a hook has left it. A new cookie or error keeps it out of caches downstream. */
export function withChanges(
  response: GraphqlResponse,
  given: Headers,
  body: string | Buffer,
  hasErrors: boolean,
): GraphqlResponse {
  const all = new Headers(given);
  const setCookies = all.getSetCookie();
  const headers = Object.fromEntries(
    [...all].filter(([name]) => name !== 'set-cookie' && mayBeSent(name)),
  );
  const isControlUnchanged = headers['cache-control'] === response.headers['cache-control'];
  if (setCookies.length > 0 || (hasErrors && isControlUnchanged))
    headers['cache-control'] = 'no-store';
  const hasEtag =
    response.hasEtag && headers['cache-control'] !== 'no-store' && headers.etag === undefined;
  return { ...response, headers, setCookies, body, hasEtag };
}
