import { describe, expect, test } from 'vitest';
import { buildSupergraph } from '../../gateway/supergraph/buildSupergraph.js';
import { refusalOf } from '../config/read.js';
import { composeOf, graphOf, linked } from './graphs.js';

test("each subgraph's keys and requirements are read, and the API hides what is inaccessible", () => {
  const { subgraphs, apiSchema } = graphOf({
    catalog: linked(
      `type Query { product: Product  secret: Int @inaccessible }
       type Maker { code: ID! }
       type Product @key(fields: "id") @key(fields: "sku maker { code }") { id: ID! sku: ID! maker: Maker! weight: Int }`,
      '@inaccessible',
    ),
    // Federation 1, which composition upgrades.
    stock: `extend type Product @key(fields: "id") {
      id: ID! @external  weight: Int @external  shipping: Int @requires(fields: "weight")
    }`,
  });
  expect(Object.keys(apiSchema.getQueryType()!.getFields())).toEqual(['product']);
  expect(subgraphs.get('catalog')?.keys.get('Product')).toEqual([
    [{ name: 'id' }],
    [{ name: 'maker', fields: [{ name: 'code' }] }, { name: 'sku' }],
  ]);
  expect(subgraphs.get('stock')).toMatchObject({
    url: 'http://stock',
    requires: new Map([['Product.shipping', [{ name: 'weight' }]]]),
  });
});

test("a subgraph's hash follows its own schema and tags, and not its neighbour's", () => {
  const hashOf = (own: string, neighbour: string) =>
    graphOf({
      a: linked(
        `type Query { user: User } type User @key(fields: "id") { ${neighbour} id: ID! }`,
        '@shareable',
      ),
      b: linked(`type User @key(fields: "id") ${own}`, '@shareable'),
    }).subgraphs.get('b')?.hash;
  const own = '{ id: ID! age: Int @shareable }';
  const before = hashOf(own, '');
  expect(hashOf(own, 'name: String  age: Int @shareable')).toBe(before);
  expect(hashOf('{ id: ID! age: Float }', '')).not.toBe(before);
  expect(hashOf(`@cacheTag(format: "user") ${own}`, '')).not.toBe(before);
});

describe('what Larder does not enforce is refused by name', () => {
  test.each([
    [
      'connectors (@connect and @source)',
      linked(`
        extend schema @link(url: "https://specs.apollo.dev/connect/v0.1", import: ["@connect"])
        type Query { a: Int @connect(http: { GET: "http://rest/a" }, selection: "$") }`),
    ],
  ])('%s', (name, sdl) => {
    expect(refusalOf(() => graphOf({ a: sdl }))).toBe(
      `the supergraph uses ${name}, which Larder does not support. Serve REST APIs as "actions".`,
    );
  });

  test('an unknown specification that says it is for security', () => {
    const link = '@link(url: "https://acme.example/guard/v1.0", for: SECURITY)';
    const sdl = composeOf({ a: linked('type Query { n: Int }') }).replace(
      /\{\s+query:/,
      `${link} $&`,
    );
    expect(refusalOf(() => buildSupergraph(sdl, 'super.graphql'))).toBe(
      'super.graphql: the supergraph uses https://acme.example/guard/v1.0 for SECURITY, which Larder does not support',
    );
  });

  test('but not @authenticated and @requiresScopes, or a directive that is only imported', () => {
    const a = linked(
      'type Query { a: Int @authenticated  b: Int @requiresScopes(scopes: [["read"]]) }',
      '@authenticated',
      '@requiresScopes',
      '@policy',
      '@context',
    );
    expect(graphOf({ a }).sdl).toContain('@requiresScopes(scopes: [["read"]])');
  });
});

test('a subgraph passed as the supergraph is told apart', () => {
  expect(refusalOf(() => buildSupergraph('type Query { a: Int }', 'users.graphql'))).toContain(
    'users.graphql: this is not a composed supergraph',
  );
});

test('unused @external fields fail composition by name, and it succeeds without them', () => {
  const posts = linked('type User @key(fields: "id") { id: ID!  posts: [Int] }');
  const users = (extra: string) =>
    linked(
      `type Query { me: User } type User @key(fields: "id") { id: ID! ${extra} }`,
      '@external',
    );
  expect(refusalOf(() => graphOf({ posts, users: users('posts: [Int] @external') }))).toMatch(
    /^The subgraphs do not compose:\n.*\[users\] Field "User.posts" is marked @external but is not used/,
  );
  expect([...graphOf({ posts, users: users('') }).subgraphs.keys()]).toEqual(['posts', 'users']);
});
