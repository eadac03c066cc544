import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { CorsPolicy } from '../../config/Settings.js';
import type { Generation } from '../../core/Generation.js';
import { plainAddress } from '../../http/NodeExchange.js';
import { textOf } from '../../request/exactJson.js';
import { isJsonObject, type JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { policyFor } from '../graphql/cors.js';
import { MAX_HEADER_BYTES } from '../refusals.js';
import { pathOf } from '../upgrades.js';

/** These describe the handshake, and no operation. Browsers add the last two to every handshake. */
const OF_HANDSHAKE = /^(sec-websocket-.*|upgrade|connection|cache-control|pragma)$/;
/** A browser sends these kinds of `Authorization` by itself, whichever page opens the socket. */
const AMBIENT_AUTHORIZATION = /^(basic|digest|negotiate|ntlm) /i;
/** RFC 9110, section 5.5. */
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** What the CORS rules allow the page that has opened a socket. */
type OriginAccess = 'none' | 'withoutCredentials' | 'withCredentials';

/** What a WebSocket's upgrade request and `connection_init` say of each of its operations. */
export class Handshake {
  readonly path: string;
  readonly localAddress: string;
  readonly remoteAddress: string;
  readonly #headers: IncomingHttpHeaders;
  readonly #access: OriginAccess;
  /** The names of the headers that came from `connection_init`. */
  readonly #supplied: string[] = [];

  /** @throws RequestError if the CORS rules do not admit the request's origin. */
  constructor(request: IncomingMessage, cors: readonly CorsPolicy[]) {
    const { headers, socket } = request;
    this.#access = originAccess(headers, cors);
    if (this.#access === 'none') {
      const message = `The origin ${headers.origin?.slice(0, 200) ?? ''} may not open a WebSocket. Allow it under "cors".`;
      throw RequestError.of(403, 'ORIGIN_NOT_ALLOWED', message);
    }
    this.path = pathOf(request);
    this.localAddress = plainAddress(socket.localAddress);
    this.remoteAddress = plainAddress(socket.remoteAddress);
    const hopByHop =
      headers.connection
        ?.toLowerCase()
        .split(',')
        .map((name) => name.trim()) ?? [];
    // A browser applies no CORS rule to a WebSocket, so `allow_credentials` is applied here.
    const isWithheld = (name: string): boolean =>
      this.#access === 'withoutCredentials' &&
      (name === 'cookie' ||
        (name === 'authorization' && AMBIENT_AUTHORIZATION.test(headers.authorization ?? '')));
    this.#headers = Object.fromEntries(
      Object.entries(headers).filter(
        ([name]) => !OF_HANDSHAKE.test(name) && !hopByHop.includes(name) && !isWithheld(name),
      ),
    );
  }

  /** Each operation has its own copy, because hooks may change it. */
  copyHeaders(): IncomingHttpHeaders {
    return { ...this.#headers };
  }

  /**
   * Takes the headers that the payload may supply and the upgrade request lacks. A proxy may have set
   * those of the request, so they are never replaced. @throws RequestError
   */
  supply(payload: JsonObject, generation: Generation): void {
    const nested = isJsonObject(payload.headers) ? payload.headers : {};
    let bytes = 0;
    for (const [given, value] of [...Object.entries(nested), ...Object.entries(payload)]) {
      const name = given.toLowerCase();
      if (value === null || value === undefined) continue;
      if (!mayBeSupplied(name, generation) || Object.hasOwn(this.#headers, name)) continue;
      const text = typeof value === 'object' ? undefined : textOf(value).trim();
      if (text === undefined || !FIELD_VALUE.test(text)) {
        const message = `"${name}" in connection_init is not a valid header value.`;
        throw RequestError.of(400, 'BAD_REQUEST', message);
      }
      if ((bytes += text.length) > MAX_HEADER_BYTES) {
        const message = `The headers in connection_init are larger than the limit of ${MAX_HEADER_BYTES} bytes.`;
        throw RequestError.of(431, 'HEADERS_TOO_LARGE', message);
      }
      this.#headers[name] = text;
      this.#supplied.push(name);
    }
  }

  /** False if a new configuration would not have given the operations these headers. */
  holdsIn(generation: Generation): boolean {
    return (
      originAccess(this.#headers, generation.settings.cors) === this.#access &&
      this.#supplied.every((name) => mayBeSupplied(name, generation))
    );
  }
}

function mayBeSupplied(name: string, { access, settings }: Generation): boolean {
  if (name === 'authorization' || access.credentialHeaders.includes(name)) return true;
  return settings.subscription.clientHeaders.includes(name) && !OF_HANDSHAKE.test(name);
}

/** Only browsers must send `Origin`, and only they hold credentials that another site could use. */
function originAccess(
  { origin, host }: IncomingHttpHeaders,
  cors: readonly CorsPolicy[],
): OriginAccess {
  if (origin === undefined || isSameOrigin(origin, host)) return 'withCredentials';
  const policy = policyFor(cors, origin);
  if (!policy) return 'none';
  return policy.allowCredentials ? 'withCredentials' : 'withoutCredentials';
}

/** The scheme is not compared, because a proxy may have ended TLS. */
function isSameOrigin(origin: string, host: string | undefined): boolean {
  if (host === undefined || !URL.canParse(origin)) return false;
  const page = new URL(origin);
  const own = `${page.protocol}//${host}`;
  return URL.canParse(own) && new URL(own).host === page.host;
}
