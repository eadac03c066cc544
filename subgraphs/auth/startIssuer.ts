import { calculateJwkThumbprint, exportJWK, generateKeyPair, SignJWT } from 'jose';
import { startHttpService, type Address, type Service } from '../Service.js';

export interface Issuer extends Service {
  signIn(userId: string): Promise<string>;
}

const alg = 'ES256';

/**
 * Stands in for an identity provider. It makes a key pair for this run and serves the public half,
 * so no secret is ever written down.
 */
export async function startIssuer(address: Address): Promise<Issuer> {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  const jwk = await exportJWK(publicKey);
  const kid = await calculateJwkThumbprint(jwk);
  const keySet = JSON.stringify({ keys: [{ ...jwk, kid, alg, use: 'sig' }] });

  const service = await startHttpService(address, (_, response) => {
    response.writeHead(200, { 'content-type': 'application/json' }).end(keySet);
  });
  return {
    ...service,
    signIn: (userId) =>
      new SignJWT()
        .setProtectedHeader({ alg, kid })
        .setSubject(userId)
        .setExpirationTime('24h')
        .sign(privateKey),
  };
}
