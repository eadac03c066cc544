import { buildSchema } from 'graphql';
import { describe, expect, it } from 'vitest';
import { deriveAction } from '../../gateway/actions/generate/deriveAction.js';

const schema = buildSchema(`
  scalar Date
  enum Status { DRAFT LIVE }
  input PostInput { title: String!  status: Status = DRAFT  parent: PostInput }
  interface Node { id: ID! }
  type Post implements Node { id: ID!  title: String!  status: Status!  at: Date  tags: [Tag!]! }
  type Tag implements Node { id: ID!  label: String! }
  type Query { node(id: ID!): Node  count: Int! }
  type Mutation { addPost(post: PostInput!): Post! }
  type Subscription { added: Post }`);

const derive = (operation: string, name = 'publish') =>
  deriveAction(schema, name, operation).sdl.replace(/\s+/g, ' ');

describe('a derived action', () => {
  it('takes the variables, and returns copies of what is selected', () => {
    expect(
      derive(
        'mutation ($post: PostInput!) { addPost(post: $post) { name: title status at tags { label } } }',
      ),
    ).toBe(
      [
        'type Mutation { publish(post: PublishPostInput!): PublishOutput! }',
        'input PublishPostInput { title: String! status: PublishStatus = DRAFT parent: PublishPostInput }',
        'enum PublishStatus { DRAFT LIVE }',
        'type PublishOutput { name: String! status: PublishStatus! at: Date tags: [PublishOutputTags!]! }',
        'scalar Date',
        'type PublishOutputTags { label: String! }',
      ].join(' '),
    );
  });

  it('makes nullable what a fragment or a directive may leave out', () => {
    expect(
      derive(`query ($id: ID! = "1", $long: Boolean!) { node(id: $id) { id ...P again: id @include(if: $long) } }
        fragment P on Post { title }`),
    ).toBe(
      'type Query { publish(id: ID! = "1", long: Boolean!): PublishOutput } ' +
        'type PublishOutput { id: ID! title: String again: ID }',
    );
  });

  it('returns an object of several root fields', () => {
    expect(derive('{ a: count b: count }')).toBe(
      'type Query { publish: PublishOutput! } type PublishOutput { a: Int! b: Int! }',
    );
  });

  it.each([
    [
      '{ cuont }',
      'publish',
      'operation:1: Cannot query field "cuont" on type "Query". Did you mean "count"?',
    ],
    ['{ count', 'publish', 'operation:1: Syntax Error'],
    [
      'query A { count } query B { count }',
      'publish',
      'Expected one operation to derive from, got 2.',
    ],
    ['subscription { added { id } }', 'publish', 'cannot be derived from a subscription'],
    ['{ count }', 'count', 'The action needs a name of its own'],
    ['{ count }', '../a b', '"../a b" cannot name an action'],
  ])('is refused for %s as %s', (operation, name, message) => {
    expect(() => derive(operation, name)).toThrow(message);
  });
});
