import { expect, test } from 'vitest';
import { startSubgraph } from '../support/startSubgraph.js';
import { MINUTE } from './shop.js';
import { type CacheConfig, inMemory, onBothStores, passSeconds, type TestStore } from './stores.js';

const KINDS = Array.from({ length: 20 }, (_, n) => `Kind${n}`);

async function openZoo(store: TestStore, config?: CacheConfig) {
  const failing = new Set<string>();
  const product = (id: string) => ({ id, sku: `s${id}`, name: `Product ${id}` });
  const zoo = await startSubgraph({
    name: 'zoo',
    cacheControl: MINUTE,
    sdl: `
      type Query {
        things: [Thing!]!  found: [Found!]!  member(n: ID!): Member  product(n: ID!): Product
        pairs: [Pair!]!  badge: Badge
      }
      type Mutation { touch(n: ID!): Product  polish: Badge }
      interface Thing { id: ID!  name: String }
      ${KINDS.map((kind) => `type ${kind} implements Thing { id: ID!  name: String }`).join('\n')}
      union Found = Kind0 | Kind1 | Counted
      type Counted { id: Int!  name: String }
      type Member @key(fields: "id org { id }") @cacheTag(format: "member-{$key.id}") {
        id: ID!  org: Org!  name: String
      }
      type Org { id: ID!  title: String }
      type Product @key(fields: "id") @key(fields: "sku") { id: ID!  sku: ID!  name: String }
      type Pair { key: String!  value: String }
      type Badge { id: ID!  name: String }`,
    resolvers: {
      Query: {
        things: () => KINDS.map((__typename, id) => ({ __typename, id, name: __typename })),
        found: () => ['Kind0', 'Counted'].map((__typename) => ({ __typename, id: 7, name: 'x' })),
        member: (_, { n }) => ({ id: n, org: { id: 'o', title: 'Org' }, name: `Member ${n}` }),
        product: (_, { n }) => product(n),
        pairs: () => [{ key: 'secret', value: 'v' }],
        badge: () => ({ name: 'Gold' }),
      },
      Mutation: { touch: (_, { n }) => product(n), polish: () => ({ name: 'Gold' }) },
      Badge: { id: () => (failing.has('id') ? new Error('No id') : '1') },
    },
  });
  const gateway = await store.serve([zoo], config);
  return {
    ...gateway,
    zoo,
    failing,
    /** The operations that a query sends to the subgraph. */
    async sentFor(text: string) {
      zoo.takeCalls();
      expect((await gateway.query(text)).errors).toBeUndefined();
      return zoo.takeCalls().map(({ query }) => query.replace(/\([^)]*\)/g, ''));
    },
    count: async (type: string, key: object) =>
      (await gateway.purge([{ kind: 'entity', type, key }])).body.count,
  };
}

inMemory((store) => {
  test.for([
    ['{ things { name } }', 'query{things{__typename name id}}'],
    ['{ things { id name } }', 'query{things{__typename id name}}'],
    ['{ member(n: 1) { name } }', 'query{member{name id}}'],
    ['{ member(n: 1) { org { title } } }', 'query{member{org_1:org{title id} id}}'],
    ['{ product(n: 1) { name } }', 'query{product{name id}}'],
    ['{ product(n: 1) { sku } }', 'query{product{sku}}'],
    ['{ pairs { value } }', 'query{pairs{value}}'],
    [
      '{ found { ... on Kind0 { id } } }',
      'query{found{__typename ... on Kind0{id} ... on Kind1{id} ... on Counted{_larder_id:id}}}',
    ],
    ['mutation { touch(n: 1) { sku } }', 'mutation{touch{sku id}}'],
  ])('%s is sent as %s', async ([text, sent]) => {
    const { sentFor } = await openZoo(store);
    expect(await sentFor(text)).toEqual([sent]);
  });

  test('key_fields lets Larder add an object field, a second key and a field called key', async () => {
    const key_fields = { Member: ['id', 'org'], Product: ['id', 'sku'], Pair: ['key'] };
    const { sentFor } = await openZoo(store, { cache: { key_fields } });
    expect(
      await sentFor('{ member(n: 1) { name } product(n: 1) { sku } pairs { value } }'),
    ).toEqual(['query{member{name id org{id}} product{sku id} pairs{value key}}']);
  });

  test('add_keys: false adds nothing, and objects go with their type', async () => {
    const { sentFor, count } = await openZoo(store, { all: { add_keys: false } });
    expect(await sentFor('{ product(n: 1) { name } }')).toEqual(['query{product{name}}']);
    expect(await sentFor('{ product(n: 1) { name } }')).toEqual([]);
    expect(await sentFor('mutation { touch(n: 1) { name } }')).toEqual(['mutation{touch{name}}']);
    expect(await sentFor('{ product(n: 1) { name } }')).toHaveLength(1);
    expect(await count('Product', { id: 2 })).toBe(1);
  });

  test('a mutation that is rejected for its keys is not sent again, and the next goes without them', async () => {
    const { zoo, sentFor } = await openZoo(store);
    const refusal = { status: 400, body: { errors: [{ message: 'Too complex' }] } };
    zoo.intercept(
      (own, { query }) => /^mutation.*\bid\b/.test(query) && Object.assign(own, refusal),
    );
    const text = 'mutation { touch(n: 1) { name } }';
    await sentFor('{ product(n: 1) { name } }');
    const before = zoo.calls.length;
    await sentFor(text).catch(() => undefined);
    expect(zoo.calls).toHaveLength(before + 1);
    expect(await sentFor(text)).toEqual(['mutation{touch{name}}']);
    expect(await sentFor('{ product(n: 1) { name } }')).toHaveLength(1);
  });

  test.for([
    ['a 400 with errors', { status: 400, body: { errors: [{ message: 'Too complex' }] } }],
    ['a 200 with only errors', { body: { errors: [{ message: 'Not allowed' }] } }],
    ['a 413', { status: 413, body: 'Too large' }],
    ['a 500', { status: 500, body: 'Crashed' }],
    ['an error with no path', { body: { data: { badge: null }, errors: [{ message: 'No' }] } }],
  ] as const)(
    'after %s, a query is sent without the keys, and that is remembered',
    async ([, reply]) => {
      const { zoo, sentFor, count, logs } = await openZoo(store);
      zoo.intercept((own, { query }) => /\bid\b/.test(query) && Object.assign(own, reply));
      const text = '{ badge { name } }';
      expect(await sentFor(text)).toEqual(['query{badge{name id}}', 'query{badge{name}}']);
      expect(await count('Badge', { id: 'any' })).toBe(1);
      passSeconds(61);
      expect(await sentFor(text)).toEqual(['query{badge{name}}']);
      expect(logs.filter(({ detail }) => /add_keys/.test(detail.message))).toHaveLength(1);
    },
  );

  test('a key that fails is not the client’s error, and only one mutation loses its object to it', async () => {
    const { failing, query } = await openZoo(store);
    failing.add('id');
    expect((await query('{ badge { name } }')).body).toEqual({ data: { badge: { name: 'Gold' } } });
    expect((await query('{ badge { id } }')).errors).toHaveLength(1);
    const polish = () => query('mutation { polish { name } }');
    expect((await polish()).errors).toMatchObject([{ path: ['polish'] }]);
    expect((await polish()).body).toEqual({ data: { polish: { name: 'Gold' } } });
  });

  test('an outage of an operation that has worked is not sent twice', async () => {
    const { zoo, query } = await openZoo(store);
    await query('{ badge { name } }');
    passSeconds(61);
    zoo.fail(500);
    await query('{ badge { name } }');
    expect(zoo.calls).toHaveLength(2);
  });

  test('a selection that is used many times is sent once, as a fragment', async () => {
    const leaves = Array.from({ length: 40 }, (_, n) => `field${n}`);
    const node: Record<string, unknown> = Object.fromEntries(leaves.map((name) => [name, name]));
    node.next = node;
    const subgraph = await startSubgraph({
      name: 'deep',
      cacheControl: MINUTE,
      sdl: `type Query { top: Node }  type Node { next(n: Int): Node  ${leaves.join(': String ')}: String }`,
      resolvers: { Query: { top: () => node } },
    });
    const spreads = (name: string) =>
      Array.from(
        { length: 16 },
        (_, n) => `n${n}: next(n: ${n}) { ...${name} own${n}: field${n} }`,
      ).join(' ');
    const text = `{ top { ${spreads('Middle')} } }
      fragment Middle on Node { ${spreads('Leaves')} }  fragment Leaves on Node { ${leaves.join(' ')} }`;
    for (const enabled of [true, false]) {
      const { query } = await store.serve([subgraph], { cache: { enabled } });
      const { data, errors } = await query(text);
      expect([errors, data.top.n15.n3.field39, data.top.n15.n3.own3]).toEqual([
        undefined,
        'field39',
        'field3',
      ]);
      expect(subgraph.takeCalls()[0].query.length).toBeLessThan(3 * text.length);
    }
  });
});

onBothStores((store) => {
  test('an object held by one key is purged precisely by that key, and with its type by another', async () => {
    const { sentFor, count } = await openZoo(store);
    const fill = async () => {
      for (const n of [1, 2, 3]) await sentFor(`{ product(n: ${n}) { name } }`);
    };
    await fill();
    expect(await count('Product', { id: 1 })).toBe(1);
    await fill();
    await sentFor('mutation { touch(n: 2) { sku } }');
    expect(await sentFor('{ product(n: 2) { name } }')).toHaveLength(1);
    expect(await sentFor('{ product(n: 3) { name } }')).toEqual([]);
    expect(await count('Product', { sku: 's1' })).toBe(3);
  });

  test('an object without its key is purged with its type, and precisely by its tag', async () => {
    const { sentFor, count, purge } = await openZoo(store);
    for (const n of [1, 2, 3]) await sentFor(`{ member(n: ${n}) { name } }`);
    expect((await purge([{ kind: 'cache_tag', cache_tag: 'member-1' }])).body.count).toBe(1);
    expect(await count('Member', { id: 2, org: { id: 'o' } })).toBe(2);
  });

  test('an entity that answers under another key is served by position, and reached by both', async () => {
    const canonical = (id: string) => (id === 'old' ? 'new' : id.toLowerCase());
    const people = await startSubgraph({
      name: 'people',
      cacheControl: MINUTE,
      sdl: 'type Query { users(ids: [ID!]!): [User] }  type User @key(fields: "id") { id: ID! }',
      resolvers: { Query: { users: (_, { ids }) => ids.map((id: string) => ({ id })) } },
    });
    const names = await startSubgraph({
      name: 'names',
      cacheControl: MINUTE,
      sdl: 'type User @key(fields: "id") { id: ID!  name: String }',
      resolvers: {
        User: { __resolveReference: ({ id }) => ({ id: canonical(id), name: canonical(id) }) },
      },
    });
    const { query, purge } = await store.serve([people, names]);
    const ask = async () => (await query('{ users(ids: ["old", "B", "new"]) { name } }')).body;
    const users = [{ name: 'new' }, { name: 'b' }, { name: 'new' }];
    for (const [id, count] of [
      ['old', 1],
      ['new', 2],
      ['B', 1],
      ['b', 1],
    ]) {
      expect(await ask()).toEqual({ data: { users } });
      const item = { kind: 'entity', type: 'User', key: { id }, subgraph: 'names' };
      expect((await purge([item])).body).toEqual({ count });
    }
    await purge([{ kind: 'all' }]);
    names.interceptOnce(({ body }) => body.data._entities.push(body.data._entities.shift()));
    expect((await ask()).errors[0].message).toMatch(/another order/);
  });

  test('errors that differ only in their extensions both arrive', async () => {
    const { zoo, query } = await openZoo(store);
    const errors = [1, 2].map((code) => ({ message: 'Partly', extensions: { code } }));
    zoo.intercept(({ body }) => (body.errors = errors));
    expect((await query('{ pairs { value } }')).errors).toMatchObject(errors);
  });
});
