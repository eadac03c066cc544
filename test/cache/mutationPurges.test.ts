import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import { type CacheConfig, DEBUG, inMemory, onBothStores, type TestStore } from './stores.js';

const QUERIES = {
  review: '{ review(id: 1) { text } }',
  otherReview: '{ review(id: 2) { text } }',
  latest: '{ latestReview { text } }',
  page: '{ reviews(after: "9") { edges { addedBy { name } } } }',
  total: '{ reviews { totalCount } }',
  count: '{ product(id: 9) { reviewCount } }',
  rootCount: '{ numberOfReviews }',
  me: '{ me { name } }',
  users: '{ users { name } }',
  product: '{ product(id: 1) { price { amount } attributes { value } } }',
  otherProduct: '{ product(id: 2) { price { amount } attributes { key value } } }',
  fee: '{ fee { amount } }',
  settings: '{ viewer { settings { theme } } }',
  stock: '{ stock }',
};
const LISTS = ['latest', 'page', 'total', 'count', 'rootCount'];

async function openStore(store: TestStore, config?: CacheConfig) {
  const state = { stock: 1, userFails: false };
  const review = (id: string) => ({ id, text: `Review ${id}` });
  const user = { id: 'u', name: 'Ann' };
  const product = (id: string) => ({
    id,
    price: { amount: 1 },
    attributes: [{ key: 'colour', value: 'red' }],
    reviewCount: 2,
  });
  const payload = () => ({
    ok: true,
    query: {},
    review: review('3'),
    user: () => (state.userFails ? new Error('Hidden') : user),
  });
  const done = () => true;
  const shop = await startSubgraph({
    name: 'shop',
    cacheControl: MINUTE,
    sdl: `
      type Query {
        review(id: ID!): Review  latestReview: Review  reviews(after: String): ReviewConnection
        numberOfReviews: Int  me: User  users: [User!]  product(id: ID!): Product  fee: Money  viewer: Viewer
      }
      type Mutation {
        deleteReview(id: ID!): Boolean  reviewDelete(input: ById!): Boolean  delete_reviews(where: Where!): Int
        flag(reviewId: ID!): Boolean  addressCheck: Boolean
        createReview: Written  rename: Renamed  promote: Promoted  restock: Restocked
        updateProduct(id: ID!): Product  setAttribute(productId: ID!, key: String!): Product
        quote: Quote  createQuote: Quote  setTheme: Settings
      }
      input ById { id: ID! }  input Where { id: Equals }  input Equals { _eq: ID }
      type Review { id: ID!  text: String }
      type ReviewConnection { totalCount: Int  edges: [ReviewEdge!] }
      type ReviewEdge { id: ID!  node: Review  addedBy: Moderator }
      type Moderator { id: ID!  name: String }
      type User @key(fields: "id") { id: ID!  name: String }
      type Product @key(fields: "id") { id: ID!  price: Money  attributes: [Attribute!]  reviewCount: Int }
      type Attribute { key: String!  value: String }
      type Money { amount: Int }  type Quote { cost: Money }
      type Viewer { settings: Settings }  type Settings { theme: String }
      type Written { ok: Boolean  review: Review  moderators: [Moderator!]!  product(id: ID!): Product }
      type Renamed { ok: Boolean  user: User }  type Promoted { ok: Boolean  user: User! }
      type Restocked { query: Query }`,
    resolvers: {
      Query: {
        review: (_, { id }) => review(id),
        latestReview: () => review('8'),
        reviews: () => ({ totalCount: 2, edges: [{ id: 'e', addedBy: { id: 'm' } }] }),
        numberOfReviews: () => 2,
        me: () => user,
        users: () => [{ id: 'other' }],
        product: (_, { id }) => product(id),
        fee: () => ({ amount: 1 }),
        viewer: () => ({ settings: { theme: 'dark' } }),
      },
      Mutation: {
        ...{ deleteReview: done, reviewDelete: done, flag: done, addressCheck: done },
        ...{ createReview: payload, rename: payload, promote: payload },
        delete_reviews: () => 1,
        restock: () => (state.stock++, payload()),
        updateProduct: (_, { id }) => product(id),
        setAttribute: (_, { productId }) => product(productId),
        quote: () => ({ cost: { amount: 2 } }),
        createQuote: () => ({ cost: { amount: 2 } }),
        setTheme: () => ({ theme: 'light' }),
      },
    },
  });
  const depot = await startSubgraph({
    name: 'depot',
    cacheControl: MINUTE,
    sdl: 'type Query { stock: Int }  type Mutation { removeUser(id: ID!): Boolean }',
    resolvers: { Query: { stock: () => state.stock }, Mutation: { removeUser: done } },
  });
  const gateway = await store.serve([shop, depot], config);

  /** Runs every query, and gives the names of those that were not answered from the cache. */
  async function missing() {
    const names = [];
    for (const [name, text] of Object.entries(QUERIES)) {
      const before = shop.calls.length + depot.calls.length;
      expect((await gateway.query(text)).errors).toBeUndefined();
      if (shop.calls.length + depot.calls.length > before) names.push(name);
    }
    return names;
  }
  await missing();
  return { ...gateway, state, missing, another: () => store.serve([shop, depot], config) };
}

onBothStores((store) => {
  test('each mutation purges what it may have changed, and no more', async () => {
    const { query, missing } = await openStore(store);
    const reaches: [string, string[]][] = [
      ['deleteReview(id: 1)', ['review', ...LISTS]],
      ['reviewDelete(input: { id: 1 })', ['review', ...LISTS]],
      ['delete_reviews(where: { id: { _eq: 2 } })', ['otherReview', ...LISTS]],
      ['flag(reviewId: 2)', ['otherReview']],
      ['removeUser(id: "x")', ['me', 'users']],
      ['addressCheck', []],
      ['createReview { ok }', LISTS],
      ['rename { ok }', ['me']],
      ['promote { ok }', []],
      ['promote { user { name } }', ['me']],
      ['updateProduct(id: 1) { attributes { key value } }', ['product']],
      ['updateProduct(id: 2) { price { amount } }', ['otherProduct', 'fee']],
      ['setAttribute(productId: 2, key: "colour") { id }', ['otherProduct']],
      ['quote { cost { amount } }', ['fee']],
      ['createQuote { __typename }', ['fee']],
      ['setTheme { theme }', ['settings']],
      ['restock { query { numberOfReviews } }', ['rootCount']],
    ];
    for (const [field, reached] of reaches) {
      const { errors } = await query(`mutation { ${field} }`);
      expect([field, errors, await missing()]).toEqual([field, undefined, reached]);
    }
  });

  test('a root field of another subgraph, below a mutation, is fetched anew for every instance', async () => {
    const { query, another, missing } = await openStore(store);
    const other = store.isShared ? await another() : { query };
    await other.query(QUERIES.stock);
    const { data } = await query('mutation { restock { query { stock } } }');
    expect(data.restock.query.stock).toBe(2);
    expect(await missing()).toEqual([]);
    expect((await other.query(QUERIES.stock)).data.stock).toBe(2);
  });
});

inMemory((store) => {
  test('an error in a field that Larder added is hidden, and its type is purged', async () => {
    const { query, state, missing } = await openStore(store);
    state.userFails = true;
    expect((await query('mutation { rename { ok } }')).body).toEqual({
      data: { rename: { ok: true } },
    });
    expect(await missing()).toEqual(['me', 'users']);
  });

  test('the debugger lists what a mutation purged, and by which rule', async () => {
    const invalidate = [{ kind: 'cache_tag', cache_tag: 'names' }];
    const on_mutation = { rules: { 'ren*': { purge: 'entity', invalidate } } };
    const { query } = await openStore(store, { cache: { on_mutation } });
    const report = async (field: string) =>
      (await query(`mutation { ${field} }`, DEBUG)).extensions.apolloCacheDebugging.larder
        .mutations[0];

    expect(await report('deleteReview(id: 1)')).toEqual({
      subgraphName: 'shop',
      field: 'deleteReview',
      level: 'list',
      levelSetBy: 'built-in',
      purged: [
        { kind: 'entity', type: 'Review', key: { id: '1' }, rule: 'arguments' },
        { kind: 'list', type: 'Review', rule: 'list' },
      ],
      warnings: [],
    });
    expect(await report('rename { ok }')).toMatchObject({
      levelSetBy: 'rules.ren*',
      purged: [
        { kind: 'entity', type: 'User', key: { id: 'u' }, rule: 'result' },
        { ...invalidate[0], rule: 'invalidate' },
      ],
    });
    expect((await report('promote { ok }')).warnings).toEqual([
      { code: 'MUTATION_OBJECT_NOT_IDENTIFIED', message: expect.stringContaining('Promoted.user') },
    ]);
    expect((await report('addressCheck')).warnings).toMatchObject([
      { code: 'MUTATION_PURGED_NOTHING' },
    ]);
  });

  test('a purge of an unknown name succeeds, and is logged with the nearest name at a bounded rate', async () => {
    const { purge, logs } = await openStore(store);
    const warnings = () =>
      logs.map(({ detail }) => detail.message).filter((m) => /^A purge/.test(m));
    for (let round = 0; round < 2; round++) {
      const { status, body } = await purge([{ kind: 'type', type: 'Reveiw', subgraph: 'shpo' }]);
      expect([status, body]).toEqual([202, { count: 0 }]);
    }
    expect(warnings()).toEqual([
      'A purge names the subgraph "shpo", which the supergraph does not have. Did you mean "shop"?',
      'A purge names the type "Reveiw", which the supergraph does not have. Did you mean "Review"?',
    ]);
    await purge(Array.from({ length: 100 }, (_, n) => ({ kind: 'type', type: `Type${n}` })));
    expect(warnings()).toHaveLength(10);
  });
});
