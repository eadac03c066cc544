// These are the ways in which callers prove who they are, and in which that reaches a subgraph.
//
// Each way gives router.yaml's `authentication`, a `privateId`, the header `rules`, the
// `credentialsOf` a user, and `userIn`, by which a subgraph finds the user in the headers that it is
// sent. A forwarded token also tells the subgraph a plan, in which one user's tokens may differ.
import { decodeJwt } from 'jose';
import { startIssuer } from '../../access/startIssuer.js';
import { startHttpServer } from '../../support/startHttpServer.js';

export const ROLES = { ada: 'member', bob: 'member', cy: 'editor' };

export const propagate = (named) => ({ propagate: { named } });

export const cookieIn = ({ cookie }, name) => new RegExp(`\\b${name}=([^;]+)`).exec(cookie)?.[1];

const BY_COOKIE = {
  privateId: { cookie: 'sid' },
  rules: [propagate('cookie')],
  credentialsOf: (user) => ({ cookie: `sid=${user}` }),
  userIn: (headers) => cookieIn(headers, 'sid'),
};

const byHeader = (name) => ({
  privateId: { header: name },
  rules: [propagate(name)],
  credentialsOf: (user) => ({ [name]: user }),
  userIn: (headers) => headers[name],
});

const byInsertedId = (source) => ({
  rules: [{ insert: { name: 'x-user', ...source } }],
  userIn: (headers) => headers['x-user'],
  planIn: undefined,
});

async function withTokens(random, header) {
  const issuer = await startIssuer();
  const claimsIn = (headers) => (headers[header] ? decodeJwt(headers[header].split(' ')[1]) : {});
  let issued = 0;
  return {
    authentication: issuer.authentication({}, { header_name: header }),
    privateId: random.pick(['sub', { claim: 'sub' }, { session: 'x-hasura-user-id' }]),
    hasRoles: true,
    rules: [propagate(header)],
    /** Every request has a token of its own, as if it had just been refreshed. */
    async credentialsOf(user, plan) {
      const session = { 'x-hasura-user-id': user, 'x-hasura-role': ROLES[user] };
      const token = await issuer.sign({
        sub: user,
        plan,
        ...session,
        jti: `${++issued}`,
        iat: issued,
      });
      return { [header]: `Bearer ${token}` };
    },
    userIn: (headers) => claimsIn(headers).sub,
    planIn: (headers) => claimsIn(headers).plan,
  };
}

async function withWebhook(carrier) {
  const { url } = await startHttpServer(({ headers }, response) => {
    const user = carrier.userIn(headers);
    const session = user ? { 'x-hasura-user-id': user, 'x-hasura-role': ROLES[user] } : {};
    response.end(JSON.stringify(session));
  });
  return {
    ...carrier,
    authentication: { webhook: { url, timeout: '20s' } },
    privateId: { session: 'x-hasura-user-id' },
    hasRoles: true,
  };
}

export const SIGN_INS = {
  'a session cookie': async () => BY_COOKIE,
  'an API key': async () => byHeader('x-api-key'),
  'an opaque Authorization header': async () => byHeader('authorization'),
  'a forwarded JWT': (random) => withTokens(random, 'authorization'),
  'a forwarded JWT in a header of its own': (random) => withTokens(random, 'x-token'),
  'a claim of a JWT': async (random) => ({
    ...(await withTokens(random, 'authorization')),
    ...byInsertedId({ from_claim: 'sub' }),
  }),
  'an API key that a webhook checks': () => withWebhook(byHeader('x-api-key')),
  'a session value from a webhook': async () => ({
    ...(await withWebhook(BY_COOKIE)),
    ...byInsertedId({ from_session: 'x-hasura-user-id' }),
  }),
  'a cookie, with no private_id': async () => ({ ...BY_COOKIE, privateId: undefined }),
  'an API key, with no private_id': async () => ({
    ...byHeader('x-api-key'),
    privateId: undefined,
  }),
  'a JWT, with no private_id': async (random) => ({
    ...(await withTokens(random, 'authorization')),
    privateId: undefined,
  }),
};
