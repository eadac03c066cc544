import { describe, expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { localGraph } from './localGraph.js';

const times = (count: number, write: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => write(index)).join(' ');
const refusal = (status: number | string, code: string) => ({
  status,
  errors: [{ extensions: { code } }],
});

describe('what is planned again', () => {
  test('names, aliases, fragments, layout and literal values are not', async () => {
    const graph = localGraph(SHOP);
    await graph.run('query First { product(id: 1) { name count(at: 1) } }');
    const sent = graph.calls.map(({ query }) => query);
    const other = `query Second @cached(ttl: 5) { p: product(id: "4") { n: name ...F } }
      fragment F on Product { id: count(at: 10) }`;

    expect(graph.executableFor(other)).not.toBeInstanceOf(Promise);
    expect(await graph.run(other)).toEqual({ data: { p: { n: 'Product "4" é\n', id: 14 } } });
    expect(graph.calls.map(({ query }) => query)).toEqual(sent);
    expect(sent.join()).not.toMatch(/First|cached/);
  });

  test('operations that differ only in a literal each send their own', async () => {
    const graph = localGraph(SHOP);
    const answers = await Promise.all(
      [1, 2].map((id) => graph.run(`{ product(id: ${id}) { id } }`)),
    );
    expect(answers.map(({ data }) => data.product.id)).toEqual(['1', '2']);
  });

  test('an executable is the same object for the same outcome of the conditions', async () => {
    const graph = localGraph(SHOP);
    const query =
      'query ($id: ID!, $all: Boolean!) { product(id: $id) { name count @include(if: $all) } }';
    const short = await graph.executableFor(query, { variables: { id: 1, all: false } });
    const long = await graph.executableFor(query, { variables: { id: 1, all: true } });

    expect(graph.executableFor(query, { variables: { id: 2, all: false } })).toBe(short);
    expect([short.subgraphs, long.subgraphs]).toEqual([['catalog'], ['catalog', 'stock']]);
  });
});

describe('limits', () => {
  test('past the queue, new operations are refused while known and waiting ones are served', async () => {
    const graph = localGraph(SHOP, { planningQueueLength: 1 });
    const known = await graph.executableFor('{ me { id } }');
    const accepted = ['{ me { name } }', '{ me { email } }', '{ me { n: name } }'].map((query) =>
      graph.executableFor(query),
    );
    const refused = graph.executableFor('{ shop { name } }');

    expect(graph.executableFor('{ me { id } }')).toBe(known);
    await expect(refused).rejects.toMatchObject(refusal(503, 'QUERY_PLANNING_QUEUE_FULL'));
    await Promise.all(accepted);
    expect(await graph.run('{ shop { name } }')).toEqual({
      data: { shop: { name: 'Corner shop' } },
    });
  });

  test('planning is stopped at the time limit, and the thread goes on', async () => {
    const [hasty, patient] = [localGraph(SHOP, { planningTimeoutMs: 1 }), localGraph(SHOP)];
    const query = `{ ${times(300, (n) => `p${n}: product(id: 1) { total reviews { author { email } } }`)} }`;

    await expect(hasty.executableFor(query)).rejects.toMatchObject(
      refusal(504, 'QUERY_PLANNING_TIMEOUT'),
    );
    expect(await patient.run('{ me { id } }')).toEqual({ data: { me: { id: '1' } } });
  });

  test('closing refuses what still waits', async () => {
    const graph = localGraph(SHOP);
    const waiting = Promise.allSettled(
      ['{ me { id } }', '{ me { name } }'].map((query) => graph.executableFor(query)),
    );
    await graph.executor.close();
    expect((await waiting)[1]).toMatchObject({
      reason: { message: expect.stringContaining('stopping') },
    });
  });

  test('fragments that double thirty times are refused', async () => {
    const fragments = times(
      30,
      (n) => `fragment F${n} on User { a: friend { ...F${n + 1} } b: friend { ...F${n + 1} } }`,
    );
    const query = `{ me { ...F0 } } ${fragments} fragment F30 on User { id }`;
    await expect(localGraph(SHOP).run(query)).rejects.toMatchObject(
      refusal('graphql', 'OPERATION_TOO_LARGE'),
    );
  });

  test('a fragment that is spread twice at every step, into one object, is not', async () => {
    const fragments = times(
      30,
      (n) => `fragment F${n} on User { ...F${n + 1} ... { ...F${n + 1} } }`,
    );
    const query = `{ me { ...F0 } } ${fragments} fragment F30 on User { id }`;
    expect(await localGraph(SHOP).run(query)).toEqual({ data: { me: { id: '1' } } });
  });

  test.each([
    '{ __schema { types { fields { type { fields { type { fields { name } } } } } } } }',
    `{ ${times(400, (n) => `s${n}: __schema { types { name } }`)} }`,
  ])('introspection that multiplies is refused (%#)', async (query) => {
    await expect(localGraph(SHOP).run(query)).rejects.toMatchObject(
      refusal('graphql', 'INTROSPECTION_TOO_LARGE'),
    );
  });

  test('a condition that is null is refused', async () => {
    const query = 'query ($all: Boolean = true) { me @include(if: $all) { id } }';
    await expect(localGraph(SHOP).run(query, { variables: { all: null } })).rejects.toThrow(
      'Argument "if" of @include must not be null.',
    );
  });
});
