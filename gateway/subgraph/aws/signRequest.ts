import { createHmac, hash } from 'node:crypto';
import { unescape } from 'node:querystring';

export interface AccessKey {
  readonly id: string;
  readonly secret: string;
  readonly sessionToken?: string | undefined;
}

export interface SignedParts {
  readonly method: 'GET' | 'POST';
  readonly host: string;
  /** The request's target, with its query string. */
  readonly path: string;
  readonly body: string | Uint8Array;
}

const ALGORITHM = 'AWS4-HMAC-SHA256';
const LATTICE = 'vpc-lattice-svcs';
const WANT_PAYLOAD_HEADER = ['appsync', 's3', LATTICE];

/** Returns the headers that sign a request with AWS Signature Version 4. */
export function signRequest(
  { method, host, path, body }: SignedParts,
  { region, service }: { readonly region: string; readonly service: string },
  key: AccessKey,
  now = new Date(),
): Record<string, string> {
  const time = now.toISOString().replace(/[-:]|\.\d+/g, '');
  // VPC Lattice takes no signed payload.
  const payload = service === LATTICE ? 'UNSIGNED-PAYLOAD' : hash('sha256', body);
  // The signature needs these in the order of their names.
  const added = {
    ...(WANT_PAYLOAD_HEADER.includes(service) && { 'x-amz-content-sha256': payload }),
    'x-amz-date': time,
    ...(key.sessionToken !== undefined && { 'x-amz-security-token': key.sessionToken }),
  };
  const signed = Object.entries({ host, ...added });
  const names = signed.map(([name]) => name).join(';');
  const [, pathname = '', query = ''] = /^([^?]*)\??(.*)$/.exec(path) ?? [];
  const canonicalRequest = [
    method,
    pathname.split(/\/+/).map(encode).join('/'),
    canonicalQuery(query),
    signed.map(([name, value]) => `${name}:${value}\n`).join(''),
    names,
    payload,
  ].join('\n');

  const scope = [time.slice(0, 8), region, service, 'aws4_request'];
  const stringToSign = [ALGORITHM, time, scope.join('/'), hash('sha256', canonicalRequest)];
  const signature = [...scope, stringToSign.join('\n')]
    .reduce(
      (secret, text) => createHmac('sha256', secret).update(text).digest(),
      Buffer.from(`AWS4${key.secret}`),
    )
    .toString('hex');
  const credential = [key.id, ...scope].join('/');
  return {
    ...added,
    authorization: `${ALGORITHM} Credential=${credential}, SignedHeaders=${names}, Signature=${signature}`,
  };
}

function canonicalQuery(query: string): string {
  const pairs = query
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const [name = '', ...value] = pair.split('=');
      // A space sorts before every encoded character, so the pairs sort by name and then by value.
      return `${encode(unescape(name))} ${encode(unescape(value.join('=')))}`;
    });
  return pairs.sort().join('&').replaceAll(' ', '=');
}

/** Escapes all but the unreserved characters of RFC 3986. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
