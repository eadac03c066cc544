import { importJWK, type CryptoKey, type JWK } from 'jose';
import { isJsonList, isJsonObject, type JsonObject } from '../../request/json.js';

/** One key of a set, bound to one algorithm. */
export interface VerificationKey {
  readonly id: string | undefined;
  readonly algorithm: string;
  readonly key: CryptoKey | Uint8Array;
}

/** The key decides which algorithms it serves, so a token cannot pass a public key off as a secret. */
const ALGORITHMS = new Map([
  ['oct', ['HS256', 'HS384', 'HS512']],
  ['RSA', ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']],
  ['P-256', ['ES256']],
  ['P-384', ['ES384']],
  ['P-521', ['ES512']],
  ['Ed25519', ['EdDSA', 'Ed25519']],
]);

/** What verifying needs of a key. A file may hold the private members too. */
const MEMBERS = ['kty', 'crv', 'k', 'n', 'e', 'x', 'y'];

/** The signature keys of a JWK Set. Those of other kinds or uses are passed over (RFC 7517, 5). */
export async function importKeys(
  text: string,
  accepted: readonly string[] | undefined,
): Promise<VerificationKey[]> {
  const keys: VerificationKey[] = [];
  for (const jwk of parseKeySet(text)) {
    const id = typeof jwk.kid === 'string' ? jwk.kid : undefined;
    const material = Object.fromEntries(MEMBERS.map((name) => [name, jwk[name]])) as JWK;
    for (const algorithm of algorithmsOf(jwk)) {
      if (accepted && !accepted.includes(algorithm)) continue;
      const key = await importJWK(material, algorithm).catch(() => undefined);
      if (key) keys.push({ id, algorithm, key });
    }
  }
  return keys;
}

function parseKeySet(text: string): JsonObject[] {
  let set: unknown;
  try {
    set = JSON.parse(text);
  } catch {
    // The parser's own message quotes the text, which may hold secrets.
    throw new Error('it is not JSON');
  }
  if (!isJsonObject(set) || !isJsonList(set.keys)) throw new Error('it has no "keys" list');
  return set.keys.filter(isJsonObject);
}

function algorithmsOf({ kty, crv, alg, use, key_ops: operations }: JsonObject): string[] {
  if (use !== undefined && use !== 'sig') return [];
  if (isJsonList(operations) && !operations.includes('verify')) return [];
  const kind = kty === 'EC' || kty === 'OKP' ? crv : kty;
  const algorithms = (typeof kind === 'string' ? ALGORITHMS.get(kind) : undefined) ?? [];
  return algorithms.filter((algorithm) => alg === undefined || alg === algorithm);
}
