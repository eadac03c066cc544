import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { Gate } from '../support/Gate.js';
import { SHARED_KEY, type Result } from '../support/gatewayClient.js';
import { startRedis } from '../support/redis.js';
import { startGateway } from '../support/startGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { secondsFromNow, startIssuer } from './startIssuer.js';
import {
  HEADER_RULES,
  startTenantGraph,
  valueFor,
  type Field,
  type Traits,
} from './tenantGraph.js';

const SEED = Number(process.env.SEED ?? 7);
const RUNS = Number(process.env.RUNS ?? 10);

/** Most pairs differ in a single trait, since those are the ones that a careless key confuses. */
const CALLERS: Traits[] = [
  {},
  { tenant: 'north' },
  { tenant: 'south' },
  { tenant: 'north', cookie: 'sid=1' },
  { tenant: 'north', cookie: 'sid=2' },
  { tenant: 'north', cookie: 'other=1' },
  { tenant: 'north', cookie: 'other=2' },
  { user: 'ada', role: 'user', org: 'acme', tenant: 'north' },
  { user: 'ada', role: 'user', org: 'acme', tenant: 'south' },
  { user: 'ada', role: 'user', org: 'bolt', tenant: 'north' },
  { user: 'ada', role: 'editor', org: 'acme', tenant: 'north' },
  { user: 'ada', role: 'user', org: 'acme', tenant: 'north', scope: 'secrets' },
  { user: 'bob', role: 'user', org: 'acme', tenant: 'north' },
  { user: 'bob', role: 'user', org: 'acme', tenant: 'north', cookie: 'sid=3' },
  { user: 'cy', org: 'acme', tenant: 'north' },
  { role: 'user', org: 'acme', tenant: 'north' },
];

const selection = fc.oneof(
  fc
    .subarray(['news', 'menu', 'inbox', 'logo', 'plan', 'cart', 'feed'], {
      minLength: 1,
      maxLength: 3,
    })
    .map((fields) => fields.join(' ')),
  fc
    .tuple(
      fc.constantFrom('docs', 'offers'),
      fc.constantFrom('[1]', '[1, 2]'),
      fc.subarray(['title', 'secret', 'draft', 'price', 'quota', 'seen', 'rank'], {
        minLength: 1,
        maxLength: 3,
      }),
    )
    .map(([root, ids, fields]) => `${root}(ids: ${ids}) { ${fields.join(' ')} }`),
);
const operation = fc
  .tuple(fc.constantFrom('', '', 'query @cached(ttl: 100) '), selection)
  .map(([prefix, fields]) => `${prefix}{ ${fields} }`);

const step = fc.record({
  before: fc.constantFrom('', '', '', 'turn stale', 'outage', 'soft purge', 'purge'),
  ask: fc.constantFrom('in turn', 'in turn', 'together', 'in a batch'),
  operation: fc.nat(2),
  instance: fc.nat(1),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

/** A scenario has few operations and callers, so that its requests meet in the cache. */
const scenario = fc.record({
  operations: fc.array(operation, { minLength: 3, maxLength: 3 }),
  callers: fc.shuffledSubarray(CALLERS, { minLength: 4, maxLength: 4 }),
  steps: fc.array(step, { minLength: 6, maxLength: 6 }),
});

/** Runs first whatever the seed: every caller, on every path. */
const TOUR = {
  operations: [
    '{ news menu logo plan }',
    'query @cached { docs(ids: [1]) { title secret price quota } }',
    '{ inbox cart feed offers(ids: [1]) { draft seen rank } }',
  ],
  callers: CALLERS,
  steps: [
    { before: '', ask: 'in turn', operation: 0, instance: 0 },
    { before: '', ask: 'in turn', operation: 1, instance: 1 },
    { before: '', ask: 'together', operation: 2, instance: 0 },
    { before: 'turn stale', ask: 'in a batch', operation: 0, instance: 1 },
    { before: 'outage', ask: 'in turn', operation: 0, instance: 0 },
  ] satisfies Step[],
};

/** Every value in a response is the caller's own. Only a guard or an outage may leave a null. */
function expectOwn(
  result: Pick<Result, 'data' | 'errors'>,
  caller: Traits,
  isOutage: boolean,
  isMarked: boolean,
): void {
  const mark = isMarked ? ` for ${caller.user} of ${caller.tenant}` : '';
  function check(value: unknown, name: string): void {
    if (Array.isArray(value)) return value.forEach((item) => check(item, name));
    if (name === 'secret' && caller.scope !== 'secrets') return expect(value).toBeNull();
    if (value === null && isOutage) return;
    if (typeof value === 'string')
      return expect(value).toBe(valueFor(name as Field, caller) + mark);
    expect(value, JSON.stringify(result)).toBeInstanceOf(Object);
    for (const [field, inner] of Object.entries(value as object)) check(inner, field);
  }
  check(result.data, 'data');
}

/** Do by hooks what the header rules and `private_id` do otherwise, and mark each result for its caller. */
const HOOKS = `
  const claimsOf = (values) => values.get('apollo::authentication::jwt_claims') ?? {};
  const mark = (value, text) => {
    if (typeof value !== 'object' || value === null) return;
    for (const [name, inner] of Object.entries(value)) {
      if (typeof inner === 'string' && inner.startsWith(name)) value[name] += text;
      else mark(inner, text);
    }
  };
  const markResult = async ({ result }, { headers, values }) => {
    await null;
    mark(result.data, \` for \${claimsOf(values).sub} of \${headers.get('x-customer') ?? undefined}\`);
  };
  export default ({ marksIn }) => ({
    onOperation: ({ values }) => values.set('user', claimsOf(values).sub),
    async onSubgraphRequest({ subgraph, headers }, context) {
      const { sub, org } = claimsOf(context.values);
      const tenant = context.headers.get('x-customer');
      const given = {
        billing: { 'x-tenant': tenant, 'x-org': org },
        silent: { 'x-tenant': tenant, 'x-user': sub },
      };
      await null;
      for (const [name, value] of Object.entries(given[subgraph] ?? {})) if (value) headers.set(name, value);
    },
    onFetch: (call, next) => next(call),
    [marksIn]: markResult,
  });`;

function withHooks(marksIn: string) {
  const { people, shop } = HEADER_RULES.subgraphs;
  const module = join(tempFolder({ 'hooks.mjs': HOOKS }), 'hooks.mjs');
  return { headers: { subgraphs: { people, shop } }, hooks: [{ module, options: { marksIn } }] };
}

async function start(all: object, silent: object, instances: number, router: object = {}) {
  const subgraphs = await startTenantGraph();
  const issuer = await startIssuer();
  const config = {
    authentication: issuer.authentication(),
    headers: HEADER_RULES,
    ...router,
    batching: { enabled: true, mode: 'batch_http_link' },
    response_cache: {
      enabled: true,
      cached_directive: { enabled: true },
      subgraph: {
        all: { private_id: 'sub', invalidation: { enabled: true, shared_key: SHARED_KEY }, ...all },
        subgraphs: { shop: { private_id: { cookie: 'sid' } }, silent },
      },
    },
  };
  const gateways = [];
  for (let i = 0; i < instances; i++) gateways.push(await startGateway({ subgraphs, config }));

  const headersOf = new Map<Traits, Record<string, string>>();
  for (const caller of CALLERS) {
    const { user, role, org, scope, tenant, cookie } = caller;
    const claims = { sub: user, 'x-hasura-role': role, org, scope, exp: secondsFromNow(1e8) };
    const token = org && (await issuer.as(claims)).headers;
    headersOf.set(caller, {
      ...token,
      ...(tenant && { 'x-customer': tenant }),
      ...(cookie && { cookie }),
    });
  }
  return { subgraphs, gateways, headersOf, isMarked: 'hooks' in router };
}

async function withRedis() {
  const redis = await startRedis();
  stopAfterTest(redis.stop);
  const timeouts = { fetch_timeout: '10s', insert_timeout: '10s', invalidate_timeout: '10s' };
  return { redis: { urls: [redis.url], ...timeouts } };
}

afterEach(() => void vi.useRealTimers());

it.each([
  ['in memory', () => start({}, {}, 1)],
  [
    'with force_ttl and write_through',
    () => start({ write_through: true }, { force_ttl: '60s' }, 1),
  ],
  ...['onSubgraphResponse', 'onResponse'].map((marksIn) => [
    `with hooks that set ids and headers, and change results in ${marksIn}`,
    () => start({ private_id: { context: 'user' } }, { force_ttl: '60s' }, 1, withHooks(marksIn)),
  ]),
  ['on two instances with Redis', async () => start(await withRedis(), { force_ttl: '60s' }, 2)],
])(
  'nobody ever receives a value made for another, %s',
  { timeout: 600_000 },
  async (_, startAll) => {
    const { subgraphs, gateways, headersOf, isMarked } = await startAll();
    const callCount = () => subgraphs.reduce((sum, { calls }) => sum + calls.length, 0);
    /** How often each way of reusing an answer was seen, so that the test cannot pass by caching nothing. */
    const seen = { hit: 0, cachedHit: 0, batchHit: 0, coalesced: 0, staleInOutage: 0 };
    type Gateway = (typeof gateways)[number];

    async function inTurn(gateway: Gateway, query: string, callers: Traits[], isOutage: boolean) {
      // The third round is answered by the memo.
      for (const caller of [...callers, ...callers, ...callers]) {
        const before = callCount();
        const result = await gateway.query(query, { headers: headersOf.get(caller) });
        expectOwn(result, caller, isOutage, isMarked);
        if (result.errors) continue;
        if (callCount() === before) seen[query.includes('@cached') ? 'cachedHit' : 'hit']++;
        else if (isOutage) seen.staleInOutage++;
      }
    }

    /** No subgraph answers until every request has arrived. */
    async function together(gateway: Gateway, query: string, callers: Traits[], isOutage: boolean) {
      const crowd = [...callers, ...callers];
      const gate = new Gate();
      const stops = subgraphs.map((subgraph) => subgraph.intercept(() => gate.pass()));
      const before = callCount();
      let arrived = 0;
      stops.push(gateway.events.on('exchangeStart', () => arrived++));
      const results = crowd.map((caller) =>
        gateway.query(query, { headers: headersOf.get(caller) }),
      );
      while (arrived < crowd.length) await nextTurn();
      for (let i = 0; i < 10; i++) await nextTurn();
      gate.release();
      for (const stop of stops) stop();
      (await Promise.all(results)).forEach((result, i) =>
        expectOwn(result, crowd[i]!, isOutage, isMarked),
      );
      if (callCount() > before && callCount() - before < crowd.length) seen.coalesced++;
    }

    async function inBatch(
      gateway: Gateway,
      queries: string[],
      callers: Traits[],
      isOutage: boolean,
    ) {
      for (const caller of [...callers, ...callers]) {
        const before = callCount();
        const batch = queries.map((query) => ({ query }));
        const { body } = await gateway.post(gateway.url, batch, headersOf.get(caller));
        expect(body).toHaveLength(batch.length);
        for (const result of body) expectOwn(result, caller, isOutage, isMarked);
        if (callCount() === before) seen.batchHit++;
      }
    }

    const property = fc.asyncProperty(scenario, async ({ operations, callers, steps }) => {
      expect((await gateways[0]!.purge([{ kind: 'all' }])).status).toBe(202);
      for (const { before, ask, operation, instance } of steps) {
        const gateway = gateways[instance % gateways.length]!;
        const isOutage = before === 'outage';
        if (before.endsWith('purge'))
          await gateway.purge([{ kind: 'all', soft: before !== 'purge' }]);
        if (before === 'turn stale' || isOutage)
          vi.setSystemTime(Date.now() + (isOutage ? 130_000 : 70_000));
        const repairs = isOutage ? subgraphs.map((subgraph) => subgraph.fail()) : [];
        try {
          if (ask === 'in a batch') await inBatch(gateway, operations, callers, isOutage);
          else
            await (ask === 'together' ? together : inTurn)(
              gateway,
              operations[operation]!,
              callers,
              isOutage,
            );
        } finally {
          for (const repair of repairs) repair();
        }
      }
    });
    await fc.assert(property, {
      seed: SEED,
      numRuns: RUNS,
      examples: [[TOUR]],
      endOnFailure: true,
    });
    for (const [path, count] of Object.entries(seen)) expect(count, path).toBeGreaterThan(0);
  },
);
