import { expect, test } from 'vitest';
import { parsePurgeItems } from '../../gateway/config/purgeItems.js';

test('every kind is read as it is', () => {
  const items = [
    { kind: 'cache_tag', subgraphs: ['posts'], cache_tag: 'user-42' },
    { kind: 'cache_tag', cache_tag: '', soft: true },
    { kind: 'type', subgraph: 'posts', type: 'User' },
    { kind: 'subgraph', subgraph: 'posts' },
    { kind: 'entity', type: 'Seat', key: { row: 12, plane: { id: '7' }, deck: null } },
    { kind: 'root_field', field: 'posts' },
    { kind: 'all', soft: false },
  ];
  expect(parsePurgeItems(items)).toStrictEqual(items);
  expect(parsePurgeItems([])).toEqual([]);
});

test('an optional field that is null is absent', () => {
  expect(
    parsePurgeItems([{ kind: 'type', type: 'User', subgraph: null, soft: null }]),
  ).toStrictEqual([{ kind: 'type', type: 'User' }]);
});

test('a body that is no array is refused', () => {
  expect(() => parsePurgeItems({ kind: 'all' })).toThrow(
    'Expected a JSON array of items, such as [{"kind":"type","type":"User"}].',
  );
});

const KINDS = 'expected one of cache_tag, type, subgraph, entity, root_field, all';
const KEY = '.key: expected an object of key fields, such as {"id":"42"}';

test.each([
  ['all', ': expected an object with a "kind"'],
  [{}, `.kind: missing: ${KINDS}`],
  [{ kind: 'cacheTag' }, `.kind: ${KINDS}, got "cacheTag". Did you mean "cache_tag"?`],
  [{ kind: 'toString' }, `.kind: ${KINDS}, got "toString".`],
  [{ kind: 'cache_tag' }, '.cache_tag: missing: expected a string'],
  [{ kind: 'cache_tag', cache_tag: 42 }, '.cache_tag: expected a string'],
  [
    { kind: 'cache_tag', cache_tag: 'a', subgraph: 'posts' },
    '.subgraph: no such field. Did you mean "subgraphs"? The fields are: kind, cache_tag, subgraphs, soft',
  ],
  [
    { kind: 'cache_tag', cache_tag: 'a', subgraphs: 'posts' },
    '.subgraphs: expected a list of subgraph names',
  ],
  [{ kind: 'all', subgraph: 'posts' }, '.subgraph: no such field. The fields are: kind, soft'],
  [{ kind: 'all', soft: 'true' }, '.soft: expected true or false'],
  [{ kind: 'type', type: 'User', subgraph: '' }, '.subgraph: expected a string that is not empty'],
  [{ kind: 'entity', type: 'User', key: '42' }, KEY],
  [{ kind: 'entity', type: 'User', key: {} }, KEY],
  [{ kind: 'entity', type: 'User', key: { id: JSON.parse('['.repeat(40) + ']'.repeat(40)) } }, KEY],
])('%j is refused with 400, by position and field', (item, message) => {
  expect(() => parsePurgeItems([{ kind: 'all' }, item])).toThrow(
    expect.objectContaining({
      status: 400,
      errors: [{ message: `items[1]${message}`, extensions: { code: 'BAD_REQUEST' } }],
    }),
  );
});
