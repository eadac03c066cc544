import type { Settings } from '../../config/Settings.js';
import type { Events } from '../../events/Events.js';
import type { Log } from '../../events/Log.js';
import { reportWrongSecret } from '../../http/reportWrongSecret.js';
import { secretsMatch } from '../../http/secretsMatch.js';
import { ANONYMOUS, type Caller, type Exchange } from '../../request/RequestContext.js';
import { ADMIN_SECRET } from '../../request/headerNames.js';
import type { Json, JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Authentication } from '../Access.js';
import { findToken } from './findToken.js';
import type { KeySets } from './KeySets.js';
import { callerOfClaims, isSignedIn, ROLE } from './session.js';
import { TokenVerifier } from './TokenVerifier.js';
import { Webhook } from './Webhook.js';

const ADMIN: Authentication = {
  caller: {
    authenticated: true,
    admin: true,
    role: 'admin',
    session: { [ROLE]: 'admin' },
    claims: {},
  },
  setCookies: [],
};

type Outcome = Authentication | Promise<Authentication>;

/**
 * Identifies a caller by the admin secret, a JWT or the webhook. The first that applies decides.
 */
export class Authenticator {
  readonly credentialHeaders: readonly string[];
  readonly #settings: Settings;
  readonly #events: Events;
  readonly #anonymous: Authentication;
  readonly #tokens: TokenVerifier | undefined;
  readonly #webhook: Webhook | undefined;

  constructor(
    settings: Settings,
    { events, log, keySets }: { events: Events; log: Log; keySets: KeySets },
  ) {
    const { jwt, webhook, adminSecret, unauthorizedRole } = settings.authentication;
    this.#settings = settings;
    this.#events = events;
    this.#anonymous = { caller: { ...ANONYMOUS, role: unauthorizedRole }, setCookies: [] };
    this.#tokens = jwt && new TokenVerifier(jwt, { unauthorizedRole, keySets });
    this.#webhook = webhook && new Webhook(webhook, { unauthorizedRole, events, log });
    this.credentialHeaders = [
      ...new Set([
        ...(jwt?.sources ?? []).map(({ from, name }) => (from === 'cookie' ? 'cookie' : name)),
        ...(webhook ? ['authorization', 'cookie'] : []),
        ...(adminSecret === undefined ? [] : [ADMIN_SECRET]),
      ]),
    ];
  }

  async open(): Promise<void> {
    await this.#tokens?.open(this.#settings.locate);
  }

  /** @throws RequestError under `require_authentication`. */
  requireSignedIn(caller: Caller): void {
    const { authentication, authorization } = this.#settings;
    if (!authorization.requireAuthentication || isSignedIn(caller, authentication.unauthorizedRole))
      return;
    const challenge = this.#tokens && { 'www-authenticate': 'Bearer' };
    throw RequestError.of(401, 'AUTH_ERROR', 'This request is unauthenticated.', challenge);
  }

  async close(): Promise<void> {
    await Promise.all([this.#tokens?.close(), this.#webhook?.close()]);
  }

  authenticate(exchange: Exchange, body: Json, claims?: JsonObject): Outcome {
    const { adminSecret } = this.#settings.authentication;
    const given = adminSecret === undefined ? undefined : exchange.headers[ADMIN_SECRET];
    if (given !== undefined) {
      if (secretsMatch(given, adminSecret)) return ADMIN;
      reportWrongSecret(this.#events, exchange, 'admin_secret');
      throw RequestError.of(401, 'access-denied', `The ${ADMIN_SECRET} header is wrong.`);
    }
    return this.#tokens
      ? this.#byToken(this.#tokens, exchange, body, claims)
      : this.#withoutToken(exchange, body, claims);
  }

  #byToken(tokens: TokenVerifier, exchange: Exchange, body: Json, claims?: JsonObject): Outcome {
    const continues = tokens.settings.onError === 'continue';
    let token: string | undefined;
    try {
      token = findToken(exchange.headers, tokens.settings);
    } catch (error) {
      if (!continues) throw error;
    }
    if (token === undefined) return this.#withoutToken(exchange, body, claims);
    const outcome = tokens.verify(token);
    return continues && outcome instanceof Promise
      ? outcome.catch(() => this.#withoutToken(exchange, body, claims))
      : outcome;
  }

  #withoutToken(exchange: Exchange, body: Json, claims?: JsonObject): Outcome {
    const { unauthorizedRole } = this.#settings.authentication;
    if (claims) return { caller: callerOfClaims(claims, unauthorizedRole), setCookies: [] };
    return this.#webhook?.authenticate(exchange, body) ?? this.#anonymous;
  }
}
