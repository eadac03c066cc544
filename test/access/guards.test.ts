import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import type { Result } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { ADMIN_SECRET, AS_ADMIN, refusal } from './startAccounts.js';
import { startIssuer } from './startIssuer.js';

const BOOK = { __typename: 'Book', id: 'b1', title: 'Emma', note: 'book note' };
const DRAFT = { __typename: 'Draft', id: 'd1', title: 'Untitled', note: 'draft note' };
const PRODUCT = { sku: 'sku-7', name: 'Jam', cost: 3, margin: 2, grade: 'A', iban: 'DE00' };

async function start(config: object = {}) {
  const catalog = await startSubgraph({
    name: 'catalog',
    cacheControl: 'public, max-age=600',
    sdl: `
      type Query {
        product: Product  products: [Product]  vault: Vault
        papers: [Paper]  book: Book  search: [Found]
      }
      type Mutation { touch: Int  wipe: Int @requiresScopes(scopes: [["wipe"]]) }
      type Product @key(fields: "sku") {
        sku: ID @authenticated
        name: String
        cost: Int @authenticated
        margin: Int! @requiresScopes(scopes: [["finance", "eu"], ["owner"]])
        grade: Grade
        iban: Iban
      }
      enum Grade @authenticated { A B }
      scalar Iban @requiresScopes(scopes: [["finance"]])
      type Vault @authenticated { code: String }
      interface Paper { id: ID  title: String  note: String }
      type Book implements Paper { id: ID  title: String  note: String }
      type Draft implements Paper { id: ID  title: String  note: String @authenticated }
      union Found = Book | Vault`,
    resolvers: {
      Query: {
        product: () => PRODUCT,
        products: () => [PRODUCT, PRODUCT],
        vault: () => ({ code: '1234' }),
        papers: () => [BOOK, DRAFT],
        book: () => BOOK,
        search: () => [BOOK, { __typename: 'Vault', code: '1234' }],
      },
      Mutation: { touch: () => 1, wipe: () => 2 },
    },
  });
  const stock = await startSubgraph({
    name: 'stock',
    cacheControl: 'public, max-age=600',
    sdl: `
      type Product @key(fields: "sku") {
        sku: ID  cost: Int @external  count: Int
        price: Int @requires(fields: "cost") @authenticated
      }`,
    resolvers: { Product: { count: () => 5, price: ({ cost }: { cost: number }) => cost * 2 } },
  });
  const issuer = await startIssuer();
  const gateway = await startGateway({
    subgraphs: [catalog, stock],
    config: {
      authentication: { ...issuer.authentication(), admin_secret: ADMIN_SECRET },
      response_cache: { enabled: true, cached_directive: { enabled: true } },
      ...config,
    },
  });
  return { catalog, stock, issuer, gateway };
}

/** The data, and the paths of its errors, all of which must be refusals. */
function denials({ data, errors = [] }: Result) {
  for (const error of errors) expect(error.extensions.code).toBe('UNAUTHORIZED_FIELD_OR_TYPE');
  return { data, denied: errors.map(({ path }: { path: unknown[] }) => path.join('.')) };
}

/** With the cache off, tests can share it and still see every call. */
let uncached: Awaited<ReturnType<typeof start>>;
beforeAll(async () => void (uncached = await start({ response_cache: {} })));
beforeEach(() => void uncached.catalog.takeCalls());

describe('@authenticated', () => {
  it.each([
    ['a field', '{ product { name cost } }', { name: 'Jam', cost: null }, 'cost'],
    ['an alias', '{ product { name: cost cost: name } }', { name: null, cost: 'Jam' }, 'name'],
    [
      'a field in a fragment',
      '{ product { ...F } } fragment F on Product { ... { cost } }',
      { cost: null },
      'cost',
    ],
    ['an enum', '{ product { name grade } }', { name: 'Jam', grade: null }, 'grade'],
    [
      'a key, which still joins subgraphs',
      '{ product { sku count } }',
      { sku: null, count: 5 },
      'sku',
    ],
    ['a field with @requires', '{ product { count price } }', { count: 5, price: null }, 'price'],
  ])('denies %s to a visitor, and not to a user', async (_, query, product, field) => {
    const { gateway, issuer, catalog } = uncached;
    expect(denials(await gateway.query(query))).toEqual({
      data: { product },
      denied: [`product.${field}`],
    });
    expect(catalog.calls.map((call) => call.query).join()).not.toMatch(/cost|grade/);

    const allowed = await gateway.query(query, await issuer.as({ sub: 'ada' }));
    expect(allowed.errors).toBeUndefined();
    expect(allowed.data.product[field]).not.toBeNull();
  });

  it('on a type denies the fields that return it, without any fetch', async () => {
    const { gateway, catalog } = uncached;
    const result = await gateway.query('{ vault { __typename code } }');
    expect(denials(result)).toEqual({ data: { vault: null }, denied: ['vault'] });
    expect([result.status, catalog.calls]).toEqual([200, []]);
  });

  it('on a member of a union denies its fields and leaves the other members', async () => {
    const { gateway, catalog } = uncached;
    const result = await gateway.query(
      '{ search { ... on Book { title } ... on Vault { code } } }',
    );
    expect(denials(result)).toEqual({
      data: { search: [{ title: 'Emma' }, { code: null }] },
      denied: ['search.1.code'],
    });
    expect(catalog.calls[0]!.query).not.toContain('code');
  });

  it("on an implementation's field is not bypassed through the interface", async () => {
    const { gateway, catalog } = uncached;
    const { data } = await gateway.query('{ papers { id note } }');
    expect(data.papers[1]).toEqual({ id: 'd1', note: null });
    expect(catalog.calls[0]!.query).not.toContain('note');
  });

  it("on an implementation's field leaves its siblings open", async () => {
    const { gateway } = uncached;
    const query = '{ book { note } papers { ... on Book { note } ... on Draft { note } } }';
    expect(denials(await gateway.query(query))).toEqual({
      data: { book: { note: 'book note' }, papers: [{ note: 'book note' }, { note: null }] },
      denied: ['papers.1.note'],
    });
  });

  it('reports nothing about a field that is skipped', async () => {
    const { gateway } = uncached;
    const query = 'query ($all: Boolean!) { product { name cost @include(if: $all) } }';
    const { body } = await gateway.query(query, { variables: { all: false } });
    expect(body).toEqual({ data: { product: { name: 'Jam' } } });
  });
});

describe('@requiresScopes', () => {
  it.each([
    ['finance eu', true],
    ['read owner', true],
    [['eu', 'finance'], true],
    ['finance', false],
    ['finance,eu', false],
    ['Owner owners', false],
    [undefined, false],
  ])('takes the scope claim %j as enough: %s', async (scope, isEnough) => {
    const { gateway, issuer } = uncached;
    const result = await gateway.query('{ product { margin } }', await issuer.as({ scope }));
    expect(denials(result)).toEqual(
      isEnough
        ? { data: { product: { margin: 2 } }, denied: [] }
        : { data: { product: null }, denied: ['product.margin'] },
    );
  });

  it('on a scalar denies the fields that return it', async () => {
    const { gateway, issuer } = uncached;
    const ask = async (scope: string) =>
      (await gateway.query('{ product { iban } }', await issuer.as({ scope }))).data.product.iban;
    expect([await ask('finance'), await ask('eu')]).toEqual(['DE00', null]);
  });

  it('keeps a mutation from running, and lets its siblings run', async () => {
    const { gateway, issuer, catalog } = uncached;
    const result = await gateway.query(
      'mutation { wipe touch }',
      await issuer.as({ scope: 'read' }),
    );
    expect(denials(result)).toEqual({ data: { wipe: null, touch: 1 }, denied: ['wipe'] });
    expect(catalog.calls.map((call) => call.query).join()).not.toContain('wipe');
  });

  it('yields to the admin secret, and not to a role named admin', async () => {
    const { gateway, issuer } = uncached;
    const named = await issuer.as({ 'x-hasura-role': 'admin' });
    expect((await gateway.query('{ product { iban } }', AS_ADMIN)).data.product.iban).toBe('DE00');
    expect((await gateway.query('{ product { iban } }', named)).data.product.iban).toBeNull();
  });
});

describe('a guarded field', () => {
  it.each(['', 'query @cached'])('is not served from any cache to "%s {...}"', async (prefix) => {
    const { gateway, issuer } = await start();
    const query = `${prefix} { products { name iban } }`;
    const [clerk, other] = [
      await issuer.as({ scope: 'finance' }),
      await issuer.as({ scope: 'eu' }),
    ];
    for (let round = 0; round < 4; round++) {
      for (const [caller, iban] of [
        [clerk, 'DE00'],
        [other, null],
        [{}, null],
      ] as const) {
        const product = { name: 'Jam', iban };
        expect((await gateway.query(query, caller)).data).toEqual({ products: [product, product] });
      }
    }
  });

  it('keeps its response from being public', async () => {
    const { gateway, issuer } = await start();
    const query = 'query ($all: Boolean = true) { product { name cost @include(if: $all) } }';
    const headerOf = async (options: object) =>
      (await gateway.query(query, options)).headers['cache-control'];
    for (let round = 0; round < 3; round++) {
      expect(await headerOf(await issuer.as({ sub: 'ada' }))).toMatch(/^max-age=\d+,private$/);
      expect(await headerOf({})).toBe('no-store');
      expect(await headerOf({ variables: { all: false } })).not.toContain('public');
    }
  });

  it('refuses the whole operation under reject_unauthorized', async () => {
    const { gateway, catalog } = await start({
      authorization: { directives: { reject_unauthorized: true } },
    });
    const { body } = await gateway.query('{ product { name cost } }');
    expect(body).toEqual(
      refusal('UNAUTHORIZED_FIELD_OR_TYPE', 'Unauthorized field or type: Product.cost.'),
    );
    expect(catalog.calls).toEqual([]);
  });
});

describe('require_authentication', () => {
  it('refuses a visitor even what is public and cached', async () => {
    const { gateway, issuer } = await start({ authorization: { require_authentication: true } });
    const ada = await issuer.as({ sub: 'ada' });
    for (const caller of [ada, ada, ada, AS_ADMIN]) {
      expect((await gateway.query('{ book { title } }', caller)).data).toEqual({
        book: { title: 'Emma' },
      });
    }
    const { status, body } = await gateway.query('{ book { title } }');
    expect([status, body]).toEqual([
      401,
      refusal('AUTH_ERROR', 'This request is unauthenticated.'),
    ]);
  });
});
