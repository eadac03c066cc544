import fc from 'fast-check';
import { expect, test } from 'vitest';
import { onBothStores, passSeconds, propagate } from './stores.js';
import { World } from './World.js';

const postId = fc.constantFrom('1', '2', '3', '4');
const userId = fc.constantFrom('1', '2');
const caller = fc.constantFrom(undefined, 'A', 'B');
const instance = fc.nat(1);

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

const query = fc.oneof(
  selection('Post', 2).map((fields) => `{ posts ${fields} }`),
  selection('User', 2).map((fields) => `{ users ${fields} }`),
  fc.tuple(postId, selection('Post', 2)).map(([id, fields]) => `{ post(id: ${id}) ${fields} }`),
  fc.tuple(userId, selection('User', 2)).map(([id, fields]) => `{ user(id: ${id}) ${fields} }`),
);

/** A mutation field, the query that must show the same afterwards, and the cells that it purges. */
const mutation = fc.oneof(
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
const purge = fc.oneof(
  postId.map((id) => [{ kind: 'entity', type: 'Post', key: { id } }, `Post${id}`]),
  userId.map((id) => [{ kind: 'entity', type: 'User', key: { id: Number(id) } }, `User${id}`]),
  postId.map((id) => [{ kind: 'cache_tag', cache_tag: `post-${id}` }, `Post${id}`]),
  fc.constantFrom(
    [{ kind: 'type', type: 'User' }, 'User'],
    [{ kind: 'type', type: 'Post', soft: true }, 'Post'],
    [{ kind: 'subgraph', subgraph: 'users' }, 'name|secret'],
  ),
) as fc.Arbitrary<[object, string]>;

const cell = fc.oneof(
  fc.tuple(postId, fc.constantFrom('title', 'body')).map(([id, field]) => `Post${id}.${field}`),
  fc
    .tuple(userId, fc.constantFrom('name', 'motto', 'secret'))
    .map(([id, field]) => `User${id}.${field}`),
);

const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      reads: fc.array(fc.tuple(fc.nat(3), caller, instance), { minLength: 1, maxLength: 4 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ cell }) },
  fc.record({ mutation, caller, instance }),
  fc.record({ purge, instance }),
  fc.record({ seconds: fc.constantFrom(1, 29, 59) }),
);

// A history draws on few queries, so that they repeat and overlap.
const history = fc.tuple(
  fc.array(query, { minLength: 4, maxLength: 4 }),
  fc.array(step, { minLength: 30, maxLength: 50 }),
);

const lookups = { 'Query.post': { type: 'Post', key: { id: '{$args.id}' } } };

onBothStores((store) => {
  test.each([
    ['by default', {}, {}, 1],
    ['without field reuse', { field_reuse: false }, {}, 2],
    ['with write-through and lookups', { write_through: true }, { lookups }, 3],
  ])(
    'every answer in a random history is one that the law allows, %s',
    { timeout: 180_000 },
    async (_, all, cache, seed) => {
      const world = new World();
      const subgraphs = await world.startSubgraphs();
      const config = {
        cache,
        router: propagate('authorization'),
        all: { ...all, private_id: { header: 'authorization' } },
      };
      const first = await store.serve(subgraphs, config);
      const gateways = [first, store.isShared ? await store.serve(subgraphs, config) : first];
      let hits = 0;
      first.events.on('lookup', ({ lookup }) =>
        lookup.types.forEach((type) => (hits += type.hits)),
      );

      async function ask(text: string, name: string | undefined, at: number) {
        const headers: Record<string, string> = name ? { authorization: name } : {};
        const { data, errors } = await gateways[at]!.query(text, { headers });
        expect(errors).toBeUndefined();
        return data;
      }

      const property = fc.asyncProperty(history, async ([queries, steps]) => {
        world.reset();
        await first.purge([{ kind: 'all' }]);
        for (const step of steps) {
          if ('reads' in step) {
            const reading = step.reads.map(async ([index, name, at]) => {
              const data = await ask(queries[index]!, name, at);
              expect(data).toEqual(world.allowedAnswer(queries[index]!, name, data));
            });
            await Promise.all(reading);
          } else if ('mutation' in step) {
            const [field, twin, cells] = step.mutation;
            const data = await ask(`mutation { it: ${field} }`, step.caller, step.instance);
            world.purged(new RegExp(cells!));
            if (twin)
              expect(data).toEqual(world.allowedAnswer(`{ it: ${twin} }`, step.caller, data));
          } else if ('purge' in step) {
            expect((await gateways[step.instance]!.purge([step.purge[0]])).status).toBe(202);
            world.purged(new RegExp(step.purge[1]));
          } else if ('cell' in step) world.writeOutside(step.cell);
          else passSeconds(step.seconds);
        }
      });
      await fc.assert(property, {
        seed,
        numRuns: Number(process.env.HISTORIES ?? 10),
        endOnFailure: true,
      });
      expect(hits).toBeGreaterThan(100);
    },
  );
});
