import { expectLawful } from './law.js';
import { honestHeaders, MAX_AGE, personalGraph, SILENT } from './personalGraph.js';
import { serveGraph } from './serveGraph.js';
import { cookieIn, propagate, ROLES, SIGN_INS } from './signIns.js';
import { startGateways, STORES } from './startGateways.js';
import { Timeline } from './Timeline.js';

const viewerFor = (caller) => ({
  ...caller,
  plan: caller.user && caller.plan,
  role: ROLES[caller.user],
  isSignedIn: caller.user !== undefined,
});

/** Chooses a way of signing in, and works out what the rules then let a subgraph rely on. */
async function randomSignIn(random, note) {
  const [title, start] = random.bySeed(Object.entries(SIGN_INS));
  note(`# Callers sign in with ${title}`);
  const signIn = await start(random);
  const { privateId } = signIn;
  const forwards = (name) => signIn.rules.some((rule) => rule.propagate?.named === name);
  const isAuthenticated = signIn.authentication !== undefined;
  return {
    ...signIn,
    tenantHeader: random.pick(['x-org', 'x-forwarded-host', 'origin']),
    sendsCookies: forwards('cookie'),
    sendsCredentials: isAuthenticated || privateId !== undefined || !forwards('x-api-key'),
    tellsKinds: isAuthenticated || privateId !== undefined,
  };
}

function randomConfig(random, signIn) {
  const forwarded = [signIn.tenantHeader, 'user-agent', 'x-experiment', 'referer', 'x-staff-key'];
  const constant = { insert: { name: 'x-service', value: 'gateway' } };
  return {
    authentication: signIn.authentication,
    headers: { all: { request: [...signIn.rules, ...forwarded.map(propagate), constant] } },
    response_cache: {
      enabled: true,
      cached_directive: { enabled: true },
      lookups: { 'Query.doc': { type: 'Doc', key: { id: '{$args.id}' } } },
      subgraph: {
        all: {
          private_id: signIn.privateId,
          ignore_headers: ['x-experiment'],
          write_through: !random.oneIn(4),
          field_reuse: !random.oneIn(4),
        },
        subgraphs: { [SILENT]: random.oneIn(3) ? {} : { force_ttl: MAX_AGE } },
      },
    },
  };
}

/** Starts a personal graph behind gateways. `ask` sends an operation as a caller, and judges it. */
export async function startCallers(random, note) {
  const signIn = await randomSignIn(random, note);
  const graph = personalGraph(random, signIn);
  const timeline = new Timeline();
  const served = await serveGraph(graph, timeline, {
    headersOf: (response) => honestHeaders(response, signIn),
    viewerOf: ({ headers }) =>
      viewerFor({
        user: signIn.userIn(headers),
        plan: signIn.planIn?.(headers),
        tenant: headers[signIn.tenantHeader],
        tracker: cookieIn(headers, '_ga'),
        device: headers['user-agent'],
        experiment: headers['x-experiment'],
      }),
  });
  const config = randomConfig(random, signIn);
  const store = random.bySeed(STORES);
  const gateways = await startGateways({ store, served, config, random, note });

  async function headersOf({ user, plan, tenant, tracker, device, experiment }) {
    const { cookie, ...credentials } = user ? await signIn.credentialsOf(user, plan) : {};
    const cookies = [tracker && `_ga=${tracker}`, cookie].filter(Boolean).join('; ');
    return {
      ...credentials,
      ...(cookies && { cookie: cookies }),
      ...(tenant && { [signIn.tenantHeader]: tenant }),
      'user-agent': device,
      'x-experiment': experiment,
      referer: `/page/${random.below(1000)}`,
    };
  }

  function judge(answer, operation, caller) {
    const { force_ttl = 0 } = config.response_cache.subgraph.subgraphs[SILENT];
    const maxAgeOf = ({ subgraphs, isNoStore }) =>
      subgraphs[0] === SILENT ? force_ttl : isNoStore ? 0 : MAX_AGE;
    const lifetimeOf = (field) => Math.max(operation.cachedTtl, maxAgeOf(field));
    expectLawful(answer, operation, { timeline, lifetimeOf, viewerOf: () => viewerFor(caller) });
  }

  async function ask(operation, caller, { instance = gateways.pickInstance(), more } = {}) {
    const headers = { ...(await headersOf(caller)), ...more };
    const answer = await gateways.send(operation, { headers, instance });
    const outcome = `${answer.calls.length} calls`;
    note(`${JSON.stringify(caller)} sends ${operation} to instance ${instance}: ${outcome}`);
    judge(answer, operation, caller);
    return { ...answer, caller, sentHeaders: headers };
  }

  return { signIn, graph, timeline, gateways, ask, judge };
}
