import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { exportSPKI, SignJWT, UnsecuredJWT } from 'jose';
import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { tempFolder } from '../support/tempFolder.js';
import { ME, refusal, session, startAccounts } from './startAccounts.js';
import { bearer, secondsFromNow, signingKey, startIssuer } from './startIssuer.js';

const ADA = { me: { id: 'ada', role: 'user' } };
const NOBODY = { me: { id: null, role: null } };

async function start(jwks?: object, jwt?: object) {
  const issuer = await startIssuer();
  return { issuer, ...(await startAccounts({ authentication: issuer.authentication(jwks, jwt) })) };
}

function refused(fault: string) {
  return refusal('AUTH_ERROR', `The token was refused: ${fault}.`);
}

/** For tests that change nothing and count no calls. */
let usual: Awaited<ReturnType<typeof start>>;
beforeAll(async () => void (usual = await start()));
afterEach(() => void vi.useRealTimers());

describe('the session of a token', () => {
  const namespace = 'https://hasura.io/jwt/claims';

  it.each([
    ['at the top level, in any case', { 'X-Hasura-User-Id': 'ada', 'X-Hasura-Role': 'user' }],
    ["under Hasura's namespace", { [namespace]: session('ada') }],
    ['under that namespace as JSON text', { [namespace]: JSON.stringify(session('ada')) }],
    ['with a default role', { 'x-hasura-user-id': 'ada', 'x-hasura-default-role': 'user' }],
  ])('is read %s', async (_, claims) => {
    const { issuer, gateway } = usual;
    expect((await gateway.query(ME, await issuer.as(claims))).body).toEqual({ data: ADA });
  });

  it("never comes from the client's own headers", async () => {
    const { issuer, gateway } = usual;
    const { headers } = await issuer.as(session('ada'));
    const forged = session('bob', 'admin');
    expect((await gateway.query(ME, { headers: forged })).data).toEqual(NOBODY);
    expect((await gateway.query(ME, { headers: { ...headers, ...forged } })).data).toEqual(ADA);
  });

  it('is the private id, under any token of that user', async () => {
    const { issuer, gateway, accounts } = await start();
    await gateway.query(ME, await issuer.as({ ...session('ada'), jti: '1' }));
    const again = await gateway.query(ME, await issuer.as({ ...session('ada'), jti: '2' }));
    expect([again.data, accounts.calls.length]).toEqual([ADA, 1]);
    const other = await gateway.query(ME, await issuer.as(session('bob')));
    expect(other.data).toEqual({ me: { id: 'bob', role: 'user' } });
  });

  it('makes even a public answer private to a CDN', async () => {
    const { issuer, gateway } = usual;
    const anonymous = await gateway.query('{ motto }');
    const signedIn = await gateway.query('{ motto }', await issuer.as(session('ada')));
    expect(anonymous.headers['cache-control']).toMatch(/^max-age=\d+,public$/);
    expect(signedIn.headers['cache-control']).toMatch(/^max-age=\d+,private$/);
  });
});

describe('a bad token', () => {
  let strict: typeof usual;
  beforeAll(async () => void (strict = await start({ issuers: ['id'], audiences: ['shop'] })));

  it.each([
    ['it has expired', { exp: secondsFromNow(-1) }],
    ['it has no "exp" claim', { exp: undefined }],
    ['it is not valid yet', { nbf: secondsFromNow(3600) }],
    ['its "iss" claim is not accepted', { iss: 'elsewhere' }],
    ['it has no "iss" claim', { iss: undefined }],
    ['its "aud" claim is not accepted', { aud: ['another'] }],
  ])('is refused when %s', async (fault, change) => {
    const { issuer, gateway } = strict;
    const claims = { ...session('ada'), iss: 'id', aud: 'shop' };
    const result = await gateway.query(ME, await issuer.as({ ...claims, ...change }));
    expect([result.status, result.body]).toEqual([401, refused(fault)]);
    expect(result.headers['www-authenticate']).toBe('Bearer error="invalid_token"');
    expect((await gateway.query(ME, await issuer.as(claims))).data).toEqual(ADA);
  });

  it('gets nothing that is cached, however often it was asked for', async () => {
    const { issuer, gateway } = usual;
    const genuine = await issuer.as(session('ada'));
    for (let i = 0; i < 3; i++) await gateway.query(ME, genuine);
    const impostor = await signingKey('first');
    const result = await gateway.query(ME, bearer(await impostor.sign(session('ada'))));
    expect(result.body).toEqual(refused('its signature could not be verified'));
    expect(result.headers['cache-control']).toBe('no-store');
  });

  it('cannot go unsigned, or use the public key as a secret', async () => {
    const { issuer, gateway } = usual;
    const claims = { ...session('ada'), exp: secondsFromNow(60) };
    const secret = Buffer.from(await exportSPKI(issuer.keys[0]!.publicKey));
    const confused = new SignJWT(claims).setProtectedHeader({ alg: 'HS256', kid: 'first' });
    for (const token of [new UnsecuredJWT(claims).encode(), await confused.sign(secret)]) {
      const { body } = await gateway.query(ME, bearer(token));
      expect(body).toEqual(refused('no known key matches its "kid" and "alg"'));
    }
  });

  it.each([
    ['Bearer nonsense', refused('it is not a JWT')],
    ['Bearer', refusal('AUTH_ERROR', 'The authorization header must read "Bearer <token>".')],
    ['Basic YTpi', refusal('AUTH_ERROR', 'The authorization header must read "Bearer <token>".')],
  ])('such as "%s" is a 400', async (authorization, expected) => {
    const { gateway } = usual;
    const { status, body } = await gateway.query(ME, { headers: { authorization } });
    expect([status, body]).toEqual([400, expected]);
  });

  it('makes its sender anonymous under on_error: Continue', async () => {
    const { issuer, gateway } = await start({}, { on_error: 'Continue' });
    await gateway.query(ME, await issuer.as(session('ada')));
    const expired = await issuer.as({ ...session('ada'), exp: secondsFromNow(-1) });
    expect((await gateway.query(ME, expired)).body).toEqual({ data: NOBODY });
    expect((await gateway.query(ME, { headers: { authorization: 'x' } })).data).toEqual(NOBODY);
  });
});

describe('a good token', () => {
  it('stops working the moment it expires, though it is remembered', async () => {
    const { issuer, gateway } = await start();
    const exp = secondsFromNow(300);
    const ada = await issuer.as({ ...session('ada'), exp });
    for (let i = 0; i < 3; i++) await gateway.query(ME, ada);
    vi.setSystemTime(exp * 1000 - 1);
    expect((await gateway.query(ME, ada)).data).toEqual(ADA);
    vi.setSystemTime(exp * 1000);
    expect((await gateway.query(ME, ada)).body).toEqual(refused('it has expired'));
  });

  it('is verified once, and is then the same caller without any waiting', async () => {
    const { issuer, gateway } = usual;
    const { headers } = await issuer.as(session('ada'));
    const exchange = { id: '1', method: 'POST', path: '/', headers, remoteAddress: '127.0.0.1' };
    const authenticate = () => gateway.parts().access.authenticate(exchange, null);
    const [first, second] = await Promise.all([authenticate(), authenticate()]);
    expect(first.caller.session).toEqual(session('ada'));
    expect(second).toBe(first);
    expect(authenticate()).toBe(first);
  });

  it('may come from an issuer whose clock is a little ahead', async () => {
    const { issuer, gateway } = usual;
    const early = await issuer.as({ ...session('ada'), nbf: secondsFromNow(50) });
    expect((await gateway.query(ME, early)).data).toEqual(ADA);
  });

  it('may lack an expiry under allow_missing_exp', async () => {
    const { issuer, gateway } = await start({ allow_missing_exp: true });
    const eternal = await issuer.as({ ...session('ada'), exp: undefined });
    expect((await gateway.query(ME, eternal)).data).toEqual(ADA);
  });

  it('is found in the configured header and in further sources', async () => {
    const sources = [
      { type: 'header', name: 'X-Token', value_prefix: '' },
      { type: 'cookie', name: 'token' },
    ];
    const jwt = { header_name: 'X-Auth', header_value_prefix: 'Token', sources };
    const { issuer, gateway } = await start({}, jwt);
    const token = await issuer.sign(session('ada'));
    const ask = async (headers: Record<string, string>) =>
      (await gateway.query(ME, { headers })).data;
    expect(await ask({ 'x-auth': `token ${token}` })).toEqual(ADA);
    expect(await ask({ 'x-token': token })).toEqual(ADA);
    expect(await ask({ cookie: `theme=dark; token=${token}` })).toEqual(ADA);
    expect(await ask(bearer(token).headers)).toEqual(NOBODY);
  });

  it('may be signed with RSA, ECDSA or EdDSA', async () => {
    const { issuer, gateway } = await start();
    const algorithms = ['RS256', 'PS384', 'ES384', 'EdDSA'];
    issuer.keys = await Promise.all(algorithms.map((alg) => signingKey(alg, alg)));
    for (const key of issuer.keys) {
      expect((await gateway.query(ME, bearer(await key.sign(session('ada'))))).data).toEqual(ADA);
    }
  });

  it('must use one of the configured algorithms', async () => {
    const { issuer, gateway } = await start({ algorithms: ['RS256'] });
    expect((await gateway.query(ME, await issuer.as(session('ada')))).status).toBe(401);
  });

  it('is held to the issuers of the key set that signed it', async () => {
    const [staff, customers] = [await startIssuer(), await startIssuer()];
    const jwks = [
      { url: staff.url, issuers: ['staff'] },
      { url: customers.url, issuers: ['customers'] },
    ];
    const { gateway } = await startAccounts({ authentication: { router: { jwt: { jwks } } } });
    const from = async (iss: string) =>
      (await gateway.query(ME, await customers.as({ ...session('ada'), iss }))).status;
    expect([await from('customers'), await from('staff')]).toEqual([200, 401]);
  });
});

describe('keys', () => {
  it('are fetched at once for a token that names a new one', async () => {
    const { issuer, gateway } = await start();
    const next = await signingKey('next');
    issuer.keys.push(next);
    expect((await gateway.query(ME, bearer(await next.sign(session('ada'))))).data).toEqual(ADA);
  });

  it('are not fetched for every invented key id', async () => {
    const { issuer, gateway } = await start();
    vi.useFakeTimers({ toFake: ['performance'] });
    for (let i = 0; i < 10; i++) {
      const token = await (await signingKey(`invented-${i}`)).sign({});
      expect((await gateway.query(ME, bearer(token))).status).toBe(401);
    }
    expect(issuer.requests).toHaveLength(1 + 3);
  });

  it('take their remembered tokens with them when they are withdrawn', async () => {
    const { issuer, gateway } = await start({ poll_interval: '50ms' });
    const ada = await issuer.as(session('ada'));
    for (let i = 0; i < 3; i++) expect((await gateway.query(ME, ada)).data).toEqual(ADA);
    issuer.keys = [await signingKey('next')];
    await expect
      .poll(async () => (await gateway.query(ME, ada)).status, { timeout: 20_000 })
      .toBe(401);
  });

  it('stay while the issuer is down', async () => {
    const { issuer, gateway } = await start({ poll_interval: '50ms' });
    Object.assign(issuer, { status: 503, keys: [], requests: [] });
    await expect.poll(() => issuer.requests.length, { timeout: 20_000 }).toBeGreaterThan(1);
    expect((await gateway.query(ME, await issuer.as(session('ada')))).data).toEqual(ADA);
    expect(JSON.stringify(gateway.logs)).toContain('could not be read: the status is 503.');
  });

  it('survive a reload while the issuer is down', async () => {
    const { issuer, gateway } = await start();
    issuer.status = 503;
    await gateway.reload();
    expect((await gateway.query(ME, await issuer.as(session('ada')))).data).toEqual(ADA);
  });

  it('that were never loaded let no token in, until the issuer is up', async () => {
    const issuer = await startIssuer();
    issuer.status = 503;
    const { gateway } = await startAccounts({ authentication: issuer.authentication() });
    const ada = await issuer.as(session('ada'));
    expect((await gateway.query(ME, ada)).status).toBe(401);
    issuer.status = 200;
    expect((await gateway.query(ME, ada)).data).toEqual(ADA);
  });

  function inFile(text: string) {
    const url = pathToFileURL(join(tempFolder({ 'jwks.json': text }), 'jwks.json')).href;
    return { authentication: { router: { jwt: { jwks: [{ url }] } } } };
  }

  it('may be a shared secret in a file', async () => {
    const secret = Buffer.alloc(32, 'secret');
    const keys = [{ kty: 'oct', alg: 'HS256', k: secret.toString('base64url') }];
    const { gateway } = await startAccounts(inFile(JSON.stringify({ keys })));
    const token = new SignJWT(session('ada')).setProtectedHeader({ alg: 'HS256' });
    const ada = bearer(await token.setExpirationTime('1h').sign(secret));
    expect((await gateway.query(ME, ada)).data).toEqual(ADA);
  });

  it('in a file that is no key set stop the start, without being quoted', async () => {
    await expect(startAccounts(inFile('hunter2'))).rejects.toThrow(
      /authentication\.router\.jwt\.jwks\.0\.url: not a JWK Set: it is not JSON\.$/,
    );
  });
});
