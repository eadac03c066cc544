import { exportJWK, generateKeyPair, SignJWT, type JWTPayload } from 'jose';
import { startHttpServer } from '../support/startHttpServer.js';

export type SigningKey = Awaited<ReturnType<typeof signingKey>>;

export async function signingKey(kid: string | undefined, alg = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    publicKey,
    jwk: { ...(await exportJWK(publicKey)), kid },
    /** Good for a day, unless the claims say otherwise. */
    sign: (claims: JWTPayload) =>
      new SignJWT({ exp: secondsFromNow(86_400), ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey),
  };
}

export function secondsFromNow(seconds: number): number {
  return Math.floor(Date.now() / 1000) + seconds;
}

export function bearer(token: string) {
  return { headers: { authorization: `Bearer ${token}` } };
}

/** An identity provider: it serves a JWK Set and signs with its first key. */
export async function startIssuer() {
  const key = await signingKey('first');
  const server = await startHttpServer((request, response) => {
    issuer.requests.push(request.headers);
    response.writeHead(issuer.status).end(JSON.stringify({ keys: issuer.keys.map((k) => k.jwk) }));
  });
  const issuer = {
    url: `${server.url}/jwks.json`,
    /** What it lists. May be changed at any time. */
    keys: [key],
    status: 200,
    requests: [] as object[],
    sign: key.sign,
    /** The options of a query by a caller with these claims. */
    as: async (claims: JWTPayload) => bearer(await key.sign(claims)),
    /** The `authentication` block that trusts it. */
    authentication: (jwks: object = {}, jwt: object = {}) => ({
      router: { jwt: { jwks: [{ url: `${server.url}/jwks.json`, ...jwks }], ...jwt } },
    }),
  };
  return issuer;
}
