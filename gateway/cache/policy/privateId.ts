import type { PrivateIdSource } from '../../config/settings/cache.js';
import { readCookie } from '../../http/readCookie.js';
import type { ClientRequest } from '../../request/ClientRequest.js';
import type { Json } from '../../request/json.js';
import type { Channel } from '../../subgraph/Subgraph.js';
import { digest } from '../entry/keys.js';

/** The hash under which the caller's private entries are kept, if the caller has an id. */
export function hashPrivateId(
  source: PrivateIdSource | undefined,
  client: ClientRequest,
  channel: Channel,
  given: string | undefined,
): string | undefined {
  const id = given ?? (source && readId(source, client));
  if (id === undefined || id === null || id === '') return undefined;

  const isVerified =
    given !== undefined || (source?.from !== 'header' && source?.from !== 'cookie');
  const alsoIdentifies = (name: string): boolean => {
    const origins = channel.clientNames(name);
    // A header made from the session or by an app, such as a tenant, can differ between callers with one id.
    if (origins.length === 0 || origins.includes('*')) return true;
    // Anyone can send another's id, but not with that other's credentials.
    return !isVerified && (name === 'authorization' || origins.includes('authorization'));
  };
  const headers = channel.callerHeaders.filter(alsoIdentifies).map((n) => [n, channel.headers[n]]);
  // Two issuers may use the same subject for different people.
  return digest(JSON.stringify([id, client.caller.claims.iss, headers]));
}

function readId({ from, name }: PrivateIdSource, client: ClientRequest): Json | undefined {
  const { headers } = client.exchange;
  const { claims, session } = client.caller;
  switch (from) {
    case 'header':
      return own(headers, name);
    case 'cookie':
      return readCookie(headers.cookie, name);
    case 'claim':
      return own(claims, name);
    case 'session':
      return own(session, name);
    case 'identity':
      return own(claims, name) ?? own(session, name.toLowerCase());
  }
}

function own<Value>(object: Readonly<Record<string, Value>>, name: string): Value | undefined {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}
