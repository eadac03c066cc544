// The parts of a random history over the graph of `World`.
import fc from 'fast-check';

const postId = fc.constantFrom('1', '2', '3', '4');
const userId = fc.constantFrom('1', '2');
export const caller = fc.constantFrom(undefined, 'A', 'B');
export const instance = fc.nat(1);

const LEAVES = {
  Post: ['id', 'title', 'body', 'short: body(format: "short")', 'heading: title'],
  User: ['id', 'name', 'motto', 'secret', '__typename'],
};

function selection(type: 'Post' | 'User', depth: number): fc.Arbitrary<string> {
  const leaves = fc.shuffledSubarray(LEAVES[type], { minLength: 1, maxLength: 3 });
  const [link, other] =
    type === 'Post' ? (['author', 'User'] as const) : (['posts', 'Post'] as const);
  const below =
    depth === 0 ? fc.constant(null) : fc.option(selection(other, depth - 1), { freq: 2 });
  return fc
    .tuple(leaves, below)
    .map(([own, inner]) => `{ ${own.join(' ')} ${inner ? link + inner : ''} }`);
}

export const query = fc.oneof(
  selection('Post', 2).map((fields) => `{ posts ${fields} }`),
  selection('User', 2).map((fields) => `{ users ${fields} }`),
  fc.tuple(postId, selection('Post', 2)).map(([id, fields]) => `{ post(id: ${id}) ${fields} }`),
  fc.tuple(userId, selection('User', 2)).map(([id, fields]) => `{ user(id: ${id}) ${fields} }`),
);

/** A mutation field, the query that must show the same afterwards, and the cells that it purges. */
export const mutation = fc.oneof(
  fc
    .tuple(fc.constantFrom('editPost', 'createPost'), postId, selection('Post', 1))
    .map(([name, id, fields]) => [
      `${name}(id: ${id}) ${fields}`,
      `post(id: ${id}) ${fields}`,
      `Post${id}`,
    ]),
  fc
    .tuple(postId, userId)
    .map(([id, to]) => [
      `movePost(id: ${id}, userId: ${to}) { title }`,
      `post(id: ${id}) { title }`,
      `Post${id}`,
    ]),
  postId.map((id) => [`deletePost(id: ${id})`, '', `Post${id}`]),
  fc
    .tuple(userId, selection('User', 1))
    .map(([id, fields]) => [
      `renameUser(id: ${id}) ${fields}`,
      `user(id: ${id}) ${fields}`,
      `User${id}`,
    ]),
);

/** An item, and the cells that it purges. */
export const purge = fc.oneof(
  postId.map((id) => [{ kind: 'entity', type: 'Post', key: { id } }, `Post${id}`]),
  userId.map((id) => [{ kind: 'entity', type: 'User', key: { id: Number(id) } }, `User${id}`]),
  postId.map((id) => [{ kind: 'cache_tag', cache_tag: `post-${id}` }, `Post${id}`]),
  fc.constantFrom(
    [{ kind: 'type', type: 'User' }, 'User'],
    [{ kind: 'type', type: 'Post', soft: true }, 'Post'],
    [{ kind: 'subgraph', subgraph: 'users' }, 'name|secret'],
  ),
) as fc.Arbitrary<[object, string]>;

export const cell = fc.oneof(
  fc.tuple(postId, fc.constantFrom('title', 'body')).map(([id, field]) => `Post${id}.${field}`),
  fc
    .tuple(userId, fc.constantFrom('name', 'motto', 'secret'))
    .map(([id, field]) => `User${id}.${field}`),
);
