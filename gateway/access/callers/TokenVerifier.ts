import { base64url, decodeProtectedHeader, errors, jwtVerify } from 'jose';
import { LRUCache } from 'lru-cache';
import { ConfigError } from '../../config/ConfigError.js';
import type { JwksSettings, JwtSettings, Settings } from '../../config/Settings.js';
import { parseExactJson } from '../../request/exactJson.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Authentication } from '../Access.js';
import { messageOf } from '../messageOf.js';
import type { VerificationKey } from './importKeys.js';
import type { KeySet } from './KeySet.js';
import type { KeySets } from './KeySets.js';
import { callerOfClaims } from './session.js';

/** How far ahead the issuer's clock may be. It applies to `nbf` alone: nothing outlives its `exp`. */
const CLOCK_TOLERANCE_SECONDS = 60;
/**
 * The cache of verified tokens holds this much token text, which is some 20,000 usual tokens. Their
 * parsed claims take about as much again.
 */
const MAX_VERIFIED_BYTES = 16_000_000;

interface Verified {
  readonly authentication: Authentication;
  readonly fromMs: number;
  readonly untilMs: number;
}

/** Turns JWTs into callers, and checks the signature of each only once. */
export class TokenVerifier {
  readonly #keySets: readonly KeySet[];
  readonly #owner: KeySets;
  readonly #unauthorizedRole: string;
  /**
   * This cache is replaced, not cleared, when the keys change, so that a verification that began
   * under the old keys cannot add to the new cache.
   */
  #verified = newVerifiedTokens();

  constructor(
    readonly settings: JwtSettings,
    { unauthorizedRole, keySets }: { unauthorizedRole: string; keySets: KeySets },
  ) {
    const onChange = (): void => {
      this.#verified = newVerifiedTokens();
    };
    this.#keySets = settings.jwks.map((jwks) => keySets.create(jwks, onChange));
    this.#owner = keySets;
    this.#unauthorizedRole = unauthorizedRole;
  }

  async open(locate: Settings['locate']): Promise<void> {
    const problems: string[] = [];
    await Promise.all(
      this.#keySets.map(async (set, index) => {
        try {
          await set.load();
        } catch (error) {
          const path = ['authentication', 'router', 'jwt', 'jwks', index, 'url'];
          problems.push(`${locate(path)}: ${path.join('.')}: not a JWK Set: ${messageOf(error)}.`);
        }
      }),
    );
    if (problems.length === 0) return;
    await this.close();
    throw new ConfigError(problems);
  }

  /** Returns synchronously for a token that was verified before. Rejects with a `RequestError`. */
  verify(token: string): Authentication | Promise<Authentication> {
    const known = this.#verified.get(token);
    const nowMs = Date.now();
    return known && nowMs >= known.fromMs && nowMs < known.untilMs
      ? known.authentication
      : this.#verifySignature(token);
  }

  async close(): Promise<void> {
    await Promise.all(this.#keySets.map((set) => this.#owner.release(set)));
  }

  async #verifySignature(token: string): Promise<Authentication> {
    const { algorithm, id } = headerOf(token);
    const candidates = (): { key: VerificationKey; settings: JwksSettings }[] =>
      this.#keySets.flatMap((set) =>
        set.keysFor(algorithm, id).map((key) => ({ key, settings: set.settings })),
      );
    if (candidates().length === 0) await Promise.all(this.#keySets.map((set) => set.refetch()));

    const verified = this.#verified;
    let fault: string | undefined;
    for (const { key, settings } of candidates()) {
      try {
        const claims = await verifiedClaims(token, key, settings);
        // Requests that arrive together each verify the token, and must still get one caller.
        const known = verified.get(token);
        if (known) return known.authentication;
        // The token is copied because it is a slice, which would keep its whole header in memory.
        const copy = Buffer.from(token).toString();
        const caller = {
          ...callerOfClaims(exactClaims(token), this.#unauthorizedRole),
          token: copy,
        };
        const authentication = { caller, setCookies: [] };
        verified.set(copy, { authentication, ...validityOf(claims) });
        return authentication;
      } catch (error) {
        fault = claimFault(error) ?? fault ?? 'its signature could not be verified';
      }
    }
    throw refusal(401, fault ?? 'no known key matches its "kid" and "alg"');
  }
}

function newVerifiedTokens(): LRUCache<string, Verified> {
  return new LRUCache({
    maxSize: MAX_VERIFIED_BYTES,
    sizeCalculation: (_, token) => Math.max(token.length, 500),
  });
}

function headerOf(token: string): { algorithm: string; id: string | undefined } {
  try {
    const { alg, kid } = decodeProtectedHeader(token);
    if (typeof alg === 'string') return { algorithm: alg, id: kid };
  } catch {
    // Refused below.
  }
  throw refusal(400, 'it is not a JWT');
}

async function verifiedClaims(
  token: string,
  { key, algorithm }: VerificationKey,
  { issuers, audiences, allowsMissingExpiry }: JwksSettings,
): Promise<JsonObject> {
  const { payload } = await jwtVerify<JsonObject>(token, key, {
    algorithms: [algorithm],
    issuer: issuers && [...issuers],
    audience: audiences && [...audiences],
    requiredClaims: allowsMissingExpiry ? [] : ['exp'],
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  });
  if (Date.now() >= validityOf(payload).untilMs) throw new errors.JWTExpired('expired', payload);
  return payload;
}

/** jose rounds long numbers, which would make one caller of two whose ids differ in the last digit. */
function exactClaims(verifiedToken: string): JsonObject {
  const [, payload = ''] = verifiedToken.split('.');
  return parseExactJson(new TextDecoder().decode(base64url.decode(payload))) as JsonObject;
}

function validityOf({ nbf, exp }: JsonObject): { fromMs: number; untilMs: number } {
  return {
    fromMs: typeof nbf === 'number' ? (nbf - CLOCK_TOLERANCE_SECONDS) * 1000 : -Infinity,
    untilMs: typeof exp === 'number' ? exp * 1000 : Infinity,
  };
}

/** Says which claim was refused, if the error is about a token whose signature is good. */
function claimFault(error: unknown): string | undefined {
  if (error instanceof errors.JWTExpired) return 'it has expired';
  if (!(error instanceof errors.JWTClaimValidationFailed)) return undefined;
  if (error.reason === 'missing') return `it has no "${error.claim}" claim`;
  return error.claim === 'nbf'
    ? 'it is not valid yet'
    : `its "${error.claim}" claim is not accepted`;
}

function refusal(status: number, fault: string): RequestError {
  const headers = { 'www-authenticate': 'Bearer error="invalid_token"' };
  return RequestError.of(status, 'AUTH_ERROR', `The token was refused: ${fault}.`, headers);
}
