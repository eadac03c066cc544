import { expect, test } from 'vitest';
import { renderTemplate } from '../../gateway/config/template.js';
import type { JsonObject } from '../../gateway/request/json.js';
import { refusalOf } from '../config/read.js';
import { graphOf, linked } from './graphs.js';

function tagsOf(sdl: string, coordinate: string, values: JsonObject) {
  const formats = graphOf({ shop: sdl }).subgraphs.get('shop')?.tagFormats.get(coordinate);
  return formats?.map((format) => renderTemplate(format, values));
}

test('strings go into a tag as they are, numbers and booleans as JSON, and null as nothing', () => {
  const sdl = linked(`
    input Filter { max: Float }
    type Query {
      find(text: String, filter: Filter, exact: Boolean, page: Int): Int
        @cacheTag(format: "{$args.text}|{$args.filter.max}|{$args.exact}|{$args.page}")
        @cacheTag(format: "find")
    }`);
  const args = { text: 'a "b" {$args.page}', filter: { max: 1.5 }, exact: false, page: null };
  expect(tagsOf(sdl, 'Query.find', args)).toEqual(['a "b" {$args.page}|1.5|false|', 'find']);
});

test('an entity has the tags of its interfaces too, and nested key fields', () => {
  const sdl = linked(`
    type Query { node: Node }
    interface Node @cacheTag(format: "node-{$key.id}") { id: ID! }
    type Plane { code: ID! }
    type Seat implements Node @key(fields: "id plane { code }") @cacheTag(format: "plane-{$key.plane.code}") {
      id: ID!
      plane: Plane!
    }`);
  const key = { id: 1, plane: { code: 'A3' } };
  expect(tagsOf(sdl, 'Seat', key)?.sort()).toEqual(['node-1', 'plane-A3']);
});

test('the directive may be imported under another name, on a root with another name', () => {
  const sdl = `
    schema @link(url: "https://specs.apollo.dev/federation/v2.12", import: [{ name: "@cacheTag", as: "@label" }]) { query: Root }
    type Root { a: Int @label(format: "a") }`;
  expect(tagsOf(sdl, 'Query.a', {})).toEqual(['a']);
});

test('a format belongs to the subgraph that declares it', () => {
  const { subgraphs } = graphOf({
    users: linked('type Query { me: User } type User @key(fields: "id") { id: ID! }'),
    posts: linked('type User @key(fields: "id") @cacheTag(format: "user") { id: ID! n: Int }'),
  });
  expect(subgraphs.get('users')?.tagFormats).toEqual(new Map());
  expect(subgraphs.get('posts')?.tagFormats).toEqual(new Map([['User', [['user']]]]));
});

const LOCATIONS = '@cacheTag belongs on a field of Query or on a type with @key';

test.each([
  [
    'Query.post',
    '{$args.di}',
    '{$args.di}: no such argument. Did you mean "id"? The arguments are: id, ids, where',
  ],
  ['Query.post', '{$args.ids}', '{$args.ids}: expected one value, but [ID!] is a list'],
  [
    'Query.post',
    '{$args.where}',
    '{$args.where}: expected a scalar or an enum, but Where is an object: name one of its fields',
  ],
  ['Query.post', '{$args.id.x}', '{$args.id.x}: ID has no field "x"'],
  ['Query.post', '{$key.id}', '{$key.id}: a root field has $args, not $key'],
  ['Query.post', 'post-{$args.id', 'a "{" is not closed'],
  ['Query.post', 'post-{id}', 'expected {$args.name} or {$key.name}, got {id}'],
  ['Query.post', '', 'the format is empty'],
  ['Post', '{$args.id}', '{$args.id}: a type has $key, not $args'],
  ['Post', '{$key.slug}', '{$key.slug}: slug is not in every @key of Post'],
  ['Post', '{$key.title}', '{$key.title}: title is not in every @key of Post'],
  ['Post.title', 'title', LOCATIONS],
  ['Mutation.edit', 'edit', LOCATIONS],
  ['Image', 'image', LOCATIONS],
])('on %s, the format %j is refused', (coordinate, format, message) => {
  const directive = `@cacheTag(format: "${format}")`;
  const on = (place: string) => (place === coordinate ? directive : '');
  const shop = linked(`
    input Where { tag: String }
    type Query { post(id: ID, ids: [ID!], where: Where): Post ${on('Query.post')} }
    type Mutation { edit: Post ${on('Mutation.edit')} }
    type Post @key(fields: "id") @key(fields: "id slug") ${on('Post')} {
      id: ID!  slug: ID!  image: Image  title: String ${on('Post.title')}
    }
    type Image ${on('Image')} { url: String }`);
  expect(refusalOf(() => graphOf({ shop }))).toBe(
    `subgraph "shop": ${coordinate}: ${directive}: ${message}`,
  );
});

test('a tag whose directive is not imported would be lost, and is refused', () => {
  const shop = `
    directive @cacheTag(format: String!) repeatable on FIELD_DEFINITION
    type Query { a: Int @cacheTag(format: "a") }`;
  expect(refusalOf(() => graphOf({ shop }))).toContain(
    'subgraph "shop" uses @cacheTag without importing it',
  );
});
