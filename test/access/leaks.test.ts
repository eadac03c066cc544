import { describe, expect, it } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import {
  startSubgraph,
  type Call,
  type SubgraphContext,
  type SubgraphOptions,
} from '../support/startSubgraph.js';
import { startIssuer } from './startIssuer.js';

/** A gateway before a subgraph whose one field repeats the `x-` headers and credentials it is sent. */
async function startEcho(
  cacheControl: SubgraphOptions['cacheControl'],
  { request, all, ...config }: { request: object[]; all?: object; authentication?: object },
) {
  const sent = (_: unknown, __: unknown, { headers }: SubgraphContext) =>
    ['authorization', 'cookie', 'x-user', 'x-org'].flatMap((name) => headers[name] ?? []).join(' ');
  const echo = await startSubgraph({
    name: 'echo',
    cacheControl,
    sdl: 'type Query { sent: String }',
    resolvers: { Query: { sent } },
  });
  const response_cache = { enabled: true, cached_directive: { enabled: true }, subgraph: { all } };
  const gateway = await startGateway({
    subgraphs: [echo],
    config: { headers: { all: { request } }, response_cache, ...config },
  });
  return {
    gateway,
    ask: async (options?: object) => (await gateway.query('{ sent }', options)).data.sent,
  };
}

const user = { insert: { name: 'x-user', from_claim: 'sub' } };
const org = { insert: { name: 'x-org', from_claim: 'org' } };

describe('a private entry is not shared by', () => {
  it('users of two tenants who have the same id', async () => {
    const issuer = await startIssuer();
    const { ask } = await startEcho('private, max-age=60', {
      request: [user, org],
      all: { private_id: 'sub' },
      authentication: issuer.authentication(),
    });
    expect(await ask(await issuer.as({ sub: '1', org: 'acme' }))).toBe('1 acme');
    expect(await ask(await issuer.as({ sub: '1', org: 'bolt' }))).toBe('1 bolt');
  });

  it('users of two issuers who have the same id', async () => {
    const issuer = await startIssuer();
    const { ask } = await startEcho('private, max-age=60', {
      request: [{ propagate: { named: 'authorization' } }],
      all: { private_id: 'sub' },
      authentication: issuer.authentication(),
    });
    for (const iss of ['staff', 'customers']) {
      const caller = await issuer.as({ sub: '1', iss });
      expect(await ask(caller)).toBe(caller.headers.authorization);
    }
  });

  it("a signed-in user who sends another's id header", async () => {
    const issuer = await startIssuer();
    const { ask } = await startEcho('private, max-age=60', {
      request: [user],
      all: { private_id: { header: 'x-id' } },
      authentication: issuer.authentication(
        {},
        { header_name: 'x-token', header_value_prefix: '' },
      ),
    });
    for (const sub of ['ada', 'bob']) {
      expect(await ask({ headers: { 'x-id': 'ada', 'x-token': await issuer.sign({ sub }) } })).toBe(
        sub,
      );
    }
  });
});

describe("a visitor's public answer", () => {
  it('does not reach a signed-in user who has no role', async () => {
    const hook = await startHttpServer(({ headers }, response) => {
      response.end(
        JSON.stringify(headers.cookie === 'sid=ada' ? { 'x-hasura-user-id': 'ada' } : {}),
      );
    });
    const cacheControl = ({ headers }: Call) =>
      `${headers.cookie === 'sid=ada' ? 'private' : 'public'}, max-age=60`;
    const { ask } = await startEcho(cacheControl, {
      request: [{ propagate: { named: 'cookie' } }],
      authentication: { webhook: { url: hook.url } },
    });
    await ask({ headers: { cookie: 'theme=dark' } });
    expect(await ask({ headers: { cookie: 'sid=ada' } })).toBe('sid=ada');
  });
});

describe('a cache downstream', () => {
  it.each([
    ['force_ttl', '{ sent }', { force_ttl: '60s' }],
    ['@cached', 'query @cached { sent }', {}],
  ])('is told what %s keys by, even if this caller did not send it', async (_, query, all) => {
    const { gateway } = await startEcho(undefined, {
      request: [{ propagate: { named: 'x-org' } }],
      all,
    });
    const { headers } = await gateway.query(query, { method: 'GET' });
    expect(headers).toMatchObject({
      'cache-control': expect.stringContaining('public'),
      vary: 'x-org',
    });
  });

  it('in a browser is told that a private answer goes with its credentials', async () => {
    const { gateway } = await startEcho('private, max-age=60', {
      request: [{ propagate: { named: 'authorization' } }],
      all: { private_id: { header: 'authorization' } },
    });
    for (let round = 0; round < 3; round++) {
      const { headers } = await gateway.query('{ sent }', {
        method: 'GET',
        headers: { authorization: 'Key ada' },
      });
      expect(headers).toMatchObject({
        'cache-control': expect.stringContaining('private'),
        vary: 'authorization',
      });
    }
  });
});

describe('the debugger', () => {
  /** Whatever a visitor may not select has "hidden" in its value. */
  async function start() {
    const cacheControl = 'public, max-age=600';
    const product = {
      sku: 'hidden-sku',
      name: 'Jam',
      cost: 'hidden-cost',
      batch: 'hidden-batch',
      supplier: { id: 'hidden-id' },
    };
    const catalog = await startSubgraph({
      name: 'catalog',
      cacheControl,
      sdl: `
        type Query { product: Product }
        type Product @key(fields: "sku") @cacheTag(format: "product-{$key.sku}") {
          sku: ID! @requiresScopes(scopes: [["staff"]])
          name: String
          cost: String @requiresScopes(scopes: [["staff"]])
          batch: String @inaccessible
          supplier: Supplier @inaccessible
        }
        type Supplier @key(fields: "id") { id: ID! }`,
      resolvers: { Query: { product: () => product } },
    });
    const suppliers = await startSubgraph({
      name: 'suppliers',
      cacheControl,
      sdl: `
        type Query { suppliers: [Supplier] @requiresScopes(scopes: [["staff"]]) }
        type Supplier @key(fields: "id") { id: ID!  address: String }`,
      resolvers: { Supplier: { address: () => 'hidden-address' } },
    });
    const stock = await startSubgraph({
      name: 'stock',
      cacheControl,
      sdl: `
        type Product @key(fields: "sku") @cacheTag(format: "stock-{$key.sku}") {
          sku: ID!  batch: String @external  supplier: Supplier @external
          count: Int
          tagged: Int
          freshness: Int @requires(fields: "batch")
          delivery: Int @requires(fields: "supplier { address }")
        }
        type Supplier @key(fields: "id") { id: ID!  address: String @external }`,
      resolvers: {
        Product: {
          count: () => 1,
          freshness: () => 2,
          delivery: () => 3,
          tagged: ({ sku }: { sku: string }, _: unknown, { extensions }: SubgraphContext) => {
            extensions.apolloEntityCacheTags = [[`shelf-${sku}`]];
            return 4;
          },
        },
      },
    });
    const issuer = await startIssuer();
    const gateway = await startGateway({
      subgraphs: [catalog, suppliers, stock],
      config: {
        authentication: issuer.authentication(),
        response_cache: { enabled: true, debug: true },
      },
    });
    async function debug(query: string, scope: string) {
      const { headers } = await issuer.as({ scope });
      const { extensions } = await gateway.query(query, {
        headers: { ...headers, 'apollo-cache-debugging': 'true' },
      });
      expect(extensions.apolloCacheDebugging.data).not.toEqual([]);
      return JSON.stringify(extensions).match(/hidden-\w+/g) ?? [];
    }
    return debug;
  }

  it.each([
    ['a guarded key', '{ product { count } }'],
    ['a guarded key in a tag of the subgraph', '{ product { tagged } }'],
    ['an inaccessible field that another requires', '{ product { freshness } }'],
    ['an entity that was reached through an inaccessible field', '{ product { delivery } }'],
  ])('does not show %s, fetched or cached', async (_, query) => {
    const debug = await start();
    expect([await debug(query, 'shop'), await debug(query, 'shop')]).toEqual([[], []]);
  });

  it('does not show the guarded fields that another caller left in the entry', async () => {
    const debug = await start();
    const query = '{ product { name sku cost } }';
    expect(await debug(query, 'staff')).toContain('hidden-cost');
    expect(await debug(query, 'shop')).toEqual([]);
  });
});
