import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { beforeAll, expect, test } from 'vitest';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { LOANS_KEY, startLibrary } from './startLibrary.js';

let library: Awaited<ReturnType<typeof startLibrary>>;
beforeAll(async () => void (library = await startLibrary()));

const send = (body: unknown, authorization = SHARED_KEY) =>
  library.post('/invalidation/graphql', body, { authorization });

test.each([
  ['purgeBook(id: [1])', ['books:book', 'loans:Book1']],
  ['purgeBook(id: "2", subgraph: "loans")', ['loans:Book2']],
  ['purgeBook(id: [])', []],
  ['purgeBook', ['books:book', 'books:book', 'loans:Book1', 'loans:Book2']],
  ['purgeShelf(room: ["hall", "café"], row: [1, 7])', ['books:shelf', 'loans:Shelf']],
  ['purgeShelf(room: ["hall", "café"], row: [7, 1])', []],
  ['_purgeQuery(queries: [shelf])', ['books:shelf']],
  ['_purgeAll(subgraph: "books")', ['books:book', 'books:book', 'books:shelf']],
])('%s removes %j', async (field, removed) => {
  const { status, data } = await send({ query: `mutation { count: ${field} }` });
  expect([status, data]).toEqual([200, { count: removed.length }]);
  expect(await library.refill()).toEqual(removed);
});

test('_purgeAll removes everything', async () => {
  expect((await send({ query: 'mutation { _purgeAll }' })).data).toEqual({ _purgeAll: 6 });
  expect(await library.refill()).toEqual(library.entries);
});

test("variables, and a subgraph's own key within its reach", async () => {
  const query = 'mutation ($ids: [ID]) { purgeBook(id: $ids, subgraph: "loans") }';
  expect((await send({ query, variables: { ids: [1] } }, LOANS_KEY)).data).toEqual({
    purgeBook: 1,
  });
  expect(await library.refill()).toEqual(['loans:Book1']);
});

test.each([
  ['mutation { _purgeAll purgeFilm }', SHARED_KEY, 400, /purgeFilm/],
  ['mutation { _purgeAll _purgeQuery(queries: [books]) }', SHARED_KEY, 400, /"book"/],
  [
    'mutation { _purgeAll purgeShelf(room: ["café"]) }',
    SHARED_KEY,
    400,
    /\(room, row\), got \(room\)/,
  ],
  [
    'mutation { _purgeAll purgeShelf(room: ["café"], row: [1, 2]) }',
    SHARED_KEY,
    400,
    /as many values/,
  ],
  ['mutation { purgeBook(id: null) }', SHARED_KEY, 400, /"id" has no value/],
  ['mutation ($ids: [ID]) { purgeBook(id: $ids) }', SHARED_KEY, 400, /"id" has no value/],
  ['mutation { _purgeAll', SHARED_KEY, 400, /Syntax Error/],
  [undefined, SHARED_KEY, 400, /"query" string/],
  ['mutation { _purgeAll(subgraph: "loans") purgeBook }', LOANS_KEY, 401, /names no subgraph/],
  ['{ __typename }', 'wrong', 401, /not the shared key/],
])('%s is refused whole', async (query, key, status, message) => {
  expect(await send({ query }, key)).toMatchObject({
    status,
    errors: [{ message: expect.stringMatching(message) }],
  });
  expect(await library.refill()).toEqual([]);
});

test('introspection gives a valid schema with a mutation for each type', async () => {
  const schema = buildClientSchema((await send({ query: getIntrospectionQuery() })).data);
  expect(Object.keys(schema.getMutationType().getFields()).sort()).toEqual([
    '_purgeAll',
    '_purgeQuery',
    'purgeBook',
    'purgeQuery',
    'purgeShelf',
  ]);
});
