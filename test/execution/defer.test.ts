import { expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { mergeParts } from '../streams/deferredParts.js';
import { localGraph } from './localGraph.js';

/** The calls of an operation, without the wrapping of `_entities`. */
async function callsOf(query: string): Promise<string[]> {
  const graph = localGraph(SHOP);
  await graph.runInParts(query, 'v0.2');
  return graph.calls.map(
    ({ subgraph, query: text }) =>
      `${subgraph} ${text.replace(/^.*representations\)(.*)\}$/, '$1')}`,
  );
}

test("a deferred field leaves its subgraph's fetch, which gains the key", async () => {
  expect(await callsOf('{ me { name ... @defer { email } } }')).toEqual([
    'accounts {me{name __typename id}}',
    'accounts {...on User{email}}',
  ]);
});

test('a field that only @provides supplies stays where it is', async () => {
  const calls = await callsOf('{ review(id: 1) { author { ... @defer { name } } } }');
  expect(calls).toEqual([expect.stringMatching(/^reviews .*\{author\{name\}\}/)]);
});

test("a mutation's own fetch stays whole, so that it purges what it would without @defer", async () => {
  const calls = await callsOf('mutation { touch(id: 1) { name ... @defer { related { id } } } }');
  expect(calls).toEqual([
    expect.stringMatching(/^catalog mutation.*\{name related_1:related\{id\}\}/),
  ]);
});

test('an object that an error has nulled stays null in a fragment that selects it again', async () => {
  const query = '{ product(id: 3) { shelf } ... @defer { product(id: 3) { name } me { name } } }';
  const parts = await localGraph(SHOP).runInParts(query, '20220824');
  expect(parts[1].incremental).toEqual([
    { data: { product: null, me: { name: 'User 1' } }, path: [] },
  ]);
});

test('an error that belongs to no field is reported once, in the last part', async () => {
  const parts = await localGraph(SHOP).runInParts(
    '{ product(id: 1) { ... @defer { count } } }',
    'v0.2',
    {
      tamper(result, { subgraph }) {
        if (subgraph === 'stock') result.errors = [{ message: 'Running low' }];
      },
    },
  );
  expect(mergeParts(parts, 'v0.2')).toMatchObject({
    data: { product: { count: 1 } },
    errors: [{ message: 'Running low' }],
  });
  expect(parts.at(-1).errors).toHaveLength(1);
});

test('a fragment on countless positions of shared entities is refused', async () => {
  const query = `{ me { ${'reviews(first: 30) { author { friend { '.repeat(4)} ... @defer { name } ${'} } }'.repeat(4)} } }`;
  await expect(localGraph(SHOP).runInParts(query, 'v0.2')).rejects.toMatchObject({
    errors: [{ extensions: { code: 'RESPONSE_TOO_LARGE' } }],
  });
});
