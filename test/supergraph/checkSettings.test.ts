import { expect, test } from 'vitest';
import { checkSettings } from '../../gateway/supergraph/checkSettings.js';
import { refusalOf, settingsOf } from '../config/read.js';
import { graphOf, linked } from './graphs.js';

const supergraph = graphOf({
  users: linked('type Query { me: User } type User @key(fields: "id") { id: ID! }'),
  posts: linked(`
    type Query { post(id: ID!): Post  posts(ids: [ID!]): [Post]  page(slug: ID!): Page }
    type Mutation { deletePost(id: ID!): Boolean  deleteAll: Boolean }
    type Post @key(fields: "id") { id: ID!  title: String }
    type Page { slug: ID!  tags: [String] }
    type Note { id: ID! }`),
});

const check = (yaml: string) => checkSettings(settingsOf(yaml), supergraph);

test('names that the supergraph has are accepted, and so is a pattern that matches nothing yet', () => {
  const yaml = `
    override_subgraph_url: { users: 'http://elsewhere' }
    response_cache:
      subgraph: { subgraphs: { posts: { ttl: 1s } } }
      key_fields: { Page: [slug] }
      lookups: { Query.post: { type: Post, key: { id: '{$args.id}' } } }
      on_mutation:
        rules:
          'publish*': list
          deletePost:
            invalidate:
              - { kind: entity, type: Post, key: { id: '{$args.id}' } }
              - { kind: entity, type: Page, key: { slug: home } }
              - { kind: entity, type: Note, key: { id: 1 } }
              - { kind: cache_tag, subgraphs: [posts], cache_tag: 'post-{$args.id}' }
              - { kind: root_field, field: posts }
              - { kind: type, type: Query, subgraph: users }
  `;
  expect(() => check(yaml)).not.toThrow();
});

test.each([
  ['response_cache:\n  subgraph: { subgraphs: { post: {} } }', 'response_cache.subgraph.subgraphs'],
  ['headers:\n  subgraphs: { post: { request: [] } }', 'headers.subgraphs'],
  ['override_subgraph_url:\n  post: http://a', 'override_subgraph_url'],
  ['include_subgraph_errors:\n  subgraphs: { post: true }', 'include_subgraph_errors.subgraphs'],
  ['traffic_shaping:\n  subgraphs: { post: { timeout: 1s } }', 'traffic_shaping.subgraphs'],
])('an unknown subgraph is refused with the real ones: %j', (yaml, path) => {
  expect(refusalOf(() => check(yaml))).toBe(
    `router.yaml:2: ${path}.post: no such subgraph. Did you mean "posts"? The subgraphs are: posts, users`,
  );
});

const lookup = (field: string, rest: string) => `lookups: { Query.${field}: { ${rest} } }`;
const purging = (pattern: string, item: string) =>
  `on_mutation: { rules: { '${pattern}': { invalidate: [{ ${item} }] } } }`;
const ITEM = 'on_mutation.rules.deletePost.invalidate[0]';

test.each([
  ['key_fields: { Pgae: [slug] }', 'key_fields.Pgae: no such type. Did you mean "Page"?'],
  [
    'key_fields: { Post: [title] }',
    'key_fields.Post: Post has a @key, which is what identifies it, so only these can be listed: id',
  ],
  [
    'key_fields: { Page: [slugs] }',
    'key_fields.Page[0]: no such field. Did you mean "slug"? The fields are: slug, tags',
  ],
  [
    'key_fields: { Page: [tags] }',
    'key_fields.Page[0]: expected one value, but [String] is a list',
  ],
  [
    lookup('pots', 'type: Post, key: { id: a }'),
    'lookups.Query.pots: no such field. Did you mean "post"? The fields are: post, posts, page, me',
  ],
  [
    lookup('posts', 'type: Post, key: { id: a }'),
    'lookups.Query.posts.type: expected the object type that Query.posts returns one of, and it returns [Post]',
  ],
  [
    lookup('page', 'type: Page, key: { slug: "{$args.slug}" }'),
    'lookups.Query.page.key: Page has no @key of plain fields in a subgraph that resolves Query.page',
  ],
  [
    lookup('post', 'type: Post, key: { title: "{$args.id}" }'),
    'lookups.Query.post.key: expected the fields of a key of Post: { id }',
  ],
  [
    lookup('post', 'type: Post, key: { id: "{$args.postId}" }'),
    'lookups.Query.post.key.id: {$args.postId} in post: no such argument. The arguments are: id',
  ],
  [
    'on_mutation: { rules: { deletPost: list } }',
    'on_mutation.rules.deletPost: no such mutation. Did you mean "deletePost"? The mutations are: deletePost, deleteAll',
  ],
  [
    purging('deletePost', 'kind: type, type: Psot'),
    `${ITEM}.type: no such type. Did you mean "Post"?`,
  ],
  [
    purging('deletePost', 'kind: entity, type: Post, key: { title: a }'),
    `${ITEM}.key: expected the fields of a key of Post: { id }`,
  ],
  [
    purging('deletePost', 'kind: entity, type: Page, key: { slug: a }'),
    `${ITEM}.key: Page has no key`,
  ],
  [
    purging('deletePost', 'kind: root_field, field: feed'),
    `${ITEM}.field: no such field. The fields are: post, posts, page, me`,
  ],
  [
    purging('deletePost', 'kind: cache_tag, cache_tag: a, subgraphs: [posts, blog]'),
    `${ITEM}.subgraphs[1]: no such subgraph. The subgraphs are: posts, users`,
  ],
  [
    purging('delete*', 'kind: cache_tag, cache_tag: "post-{$args.id}"'),
    'on_mutation.rules.delete*.invalidate[0].cache_tag: {$args.id} in deleteAll: no such argument.',
  ],
])('refuses %s', (yaml, message) => {
  expect(refusalOf(() => check(`response_cache:\n  ${yaml}`))).toBe(
    `router.yaml:2: response_cache.${message}`,
  );
});
