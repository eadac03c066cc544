import { buildSchema } from 'graphql';
import { describe, expect, it } from 'vitest';
import { readGuards } from '../../gateway/access/guards/readGuards.js';

const LINKS = `
  @link(url: "https://specs.apollo.dev/authenticated/v0.1", for: SECURITY)
  @link(url: "https://specs.apollo.dev/requiresScopes/v0.1", for: SECURITY)`;

function guardsOf(types: string, links = LINKS) {
  const schema = buildSchema(`schema ${links} { query: Query } ${types}`, { assumeValidSDL: true });
  return Object.fromEntries(readGuards(schema));
}

// Today's composition refuses or rewrites these, but older versions of Rover print them.
describe('in a supergraph that was composed elsewhere', () => {
  it('a field answers to the guards of all that it requires, at any remove', () => {
    const guards = guardsOf(`
      type Query { product: Product }
      type Size { weight: Int @requiresScopes(scopes: [["scales"]])  width: Int }
      type Product {
        size: Size
        shipping: Int @join__field(graph: STOCK, requires: "size { ... on Size { weight } }")
        total: Int @join__field(graph: SALES, requires: "shipping")
        fits: Boolean @join__field(graph: STOCK, requires: "size { width }")
      }`);
    const scales = [{ directive: 'requiresScopes', lists: [['scales']] }];
    expect(guards).toEqual({
      'Size.weight': scales,
      'Product.shipping': scales,
      'Product.total': scales,
    });
  });

  it("an interface's guard reaches its implementations, and theirs reach it", () => {
    const guards = guardsOf(`
      type Query { paper: Paper }
      interface Paper { note: String @authenticated  title: String }
      type Book implements Paper { note: String  title: String }
      type Draft implements Paper { note: String  title: String @authenticated }`);
    expect(Object.keys(guards)).toEqual([
      'Paper.note',
      'Paper.title',
      'Book.note',
      'Draft.note',
      'Draft.title',
    ]);
  });

  it('renamed directives are found, and a namesake is not mistaken for one', () => {
    const links = `
      @link(url: "https://specs.apollo.dev/authenticated/v0.1", as: "signedIn")
      @link(url: "https://specs.apollo.dev/requiresScopes/v0.1", import: [{ name: "@requiresScopes", as: "@needs" }])
      @link(url: "https://specs.apollo.dev/policy/v0.1", import: [{ name: "@policy", as: "@rule" }])`;
    const types =
      'type Query { a: Int @signedIn  b: Int @needs(scopes: "x")  c: Int @authenticated  d: Int @rule(policies: [["y"]]) }';
    expect(guardsOf(types, links)).toEqual({
      'Query.a': [{ directive: 'authenticated', lists: [[]] }],
      'Query.b': [{ directive: 'requiresScopes', lists: [['x']] }],
      'Query.d': [{ directive: 'policy', lists: [['y']] }],
    });
  });
});
