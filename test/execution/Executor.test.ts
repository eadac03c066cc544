import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { describe, expect, test } from 'vitest';
import type { Fetcher, FetchResult } from '../../gateway/request/Fetcher.js';
import { SHOP } from '../property/shop.js';
import { localGraph } from './localGraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const pathsOf = ({ errors = [] }: any) => errors.map(({ path }: any) => path);
const inSubgraph = (name: string, change: (result: any) => unknown) => ({
  tamper: (result: any, { subgraph }: any) => void (subgraph === name && change(result)),
});

describe('data', () => {
  test('keys, added typenames and properties that nobody asked for stay out of the response', async () => {
    const tamper = inSubgraph('catalog', ({ data }) => (data.product.secret = 'hidden'));
    expect(await localGraph(SHOP).run('{ product(id: 1) { shipping } }', tamper)).toEqual({
      data: { product: { shipping: 17 } },
    });
  });

  test("aliases that mean something in JavaScript, and a subgraph's strings, stay text", async () => {
    const graph = localGraph(SHOP);
    const executable = await graph.executableFor(
      '{ __proto__: product(id: 1) { constructor: name s: id } }',
    );
    const name = '"}); \\ \u0000 \ud800 \u2028';
    const fetcher = graph.fetcherFor(
      inSubgraph('catalog', ({ data }) => (data.product.name = name)),
    );
    const { data } = await executable.execute({}, fetcher);
    expect(data).toBe(`{"__proto__":{"constructor":${JSON.stringify(name)},"s":"1"}}`);
  });

  test('an entity that the response repeats is represented once', async () => {
    const graph = localGraph(SHOP);
    const { data } = await graph.run(
      '{ products(filter: { ids: [1, 4, 1] }) { reviews(first: 1) { body } } }',
    );
    expect(data.products.map(({ reviews }: any) => reviews[0].body)).toEqual([
      'Review 2',
      'Review 1',
      'Review 2',
    ]);
    expect(graph.calls[1]?.representations).toEqual([
      { __typename: 'Product', id: '1' },
      { __typename: 'Product', id: '4' },
    ]);
  });

  test('when every fetch is answered at once, all of them are made before anything is awaited', async () => {
    const graph = localGraph(SHOP);
    const executable = await graph.executableFor('{ product(id: 1) { total } me { name } }');
    const results = new Map<unknown, FetchResult>();
    const real = graph.fetcherFor();
    const expected = await executable.execute(
      {},
      {
        fetch: async (...call) => results.set(call[0], await real.fetch(...call)).get(call[0])!,
      },
    );
    const asked = new Set();
    const remembered: Fetcher = {
      fetch: (operation) => (asked.add(operation), results.get(operation)!),
    };

    const again = executable.execute({}, remembered);
    expect(asked.size).toBe(4);
    expect(await again).toEqual(expected);
  });

  test('introspection stands beside data, and hides what is @inaccessible', async () => {
    const graph = localGraph(SHOP);
    const query =
      'query ($n: String!) { me { id } t: __type(name: $n) { enumValues { name } } __typename }';
    expect(await graph.run(query, { variables: { n: 'Tier' } })).toEqual({
      data: {
        me: { id: '1' },
        t: { enumValues: [{ name: 'LOW' }, { name: 'HIGH' }] },
        __typename: 'Query',
      },
    });
    const schema = buildClientSchema((await graph.run(getIntrospectionQuery())).data);
    expect(graph.calls).toEqual([]);
    expect(schema.getDirective('cached')?.locations).toEqual(['QUERY']);
  });

  test("a subgraph's own directives reach it", async () => {
    const graph = localGraph([
      { name: 'one', sdl: 'directive @upper(times: Int) on FIELD type Query { word: String }' },
    ]);
    await graph.run('{ word @upper(times: 2) }');
    expect(graph.calls).toMatchObject([
      { query: 'query($times_1:Int!){word@upper(times:$times_1)}', variables: { times_1: 2 } },
    ]);
  });

  test('a response that shared entities make enormous is refused', async () => {
    const graph = localGraph(SHOP);
    const query = `{ me { ${'reviews(first: 40) { author { friend { '.repeat(6)} id ${'} } }'.repeat(6)} } }`;
    expect(await graph.run(query)).toMatchObject({
      data: null,
      errors: [{ extensions: { code: 'RESPONSE_TOO_LARGE' } }],
    });
  });
});

describe('errors', () => {
  const list = '{ list: products(filter: { ids: [1, 2, 2] }) { n: count } }';

  test("a repeated entity's error is at each of its places, in the client's names", async () => {
    const error = { message: 'Failed for 2', extensions: { service: 'stock' } };
    expect(await localGraph(SHOP).run(list)).toEqual({
      data: { list: [{ n: 1 }, { n: null }, { n: null }] },
      errors: [
        { ...error, path: ['list', 1, 'n'] },
        { ...error, path: ['list', 2, 'n'] },
      ],
    });
  });

  test("a subgraph's errors are redacted unless included, and the gateway's own never are", async () => {
    const graph = localGraph(SHOP, { includesErrorsOf: (subgraph) => subgraph !== 'stock' });
    const own = { message: 'Timed out', extensions: { code: 'SLOW' }, fromGateway: true };
    const { errors } = await graph.run(
      '{ a: product(id: 2) { count } b: product(id: 1) { warranty } }',
      inSubgraph('stock', (result) => result.errors.push(own)),
    );
    expect(errors).toEqual([
      { message: 'Subgraph errors redacted', path: ['a', 'count'] },
      { message: 'Failed for 1', path: ['b', 'warranty'], extensions: { service: 'catalog' } },
      { message: 'Timed out', extensions: { code: 'SLOW' } },
    ]);
  });

  test('a failed non-null field nulls its nearest nullable parent, with one error', async () => {
    const response = await localGraph(SHOP).run(
      '{ product(id: 2) { name r: related { s: shelf } } }',
    );
    expect(response.data).toEqual({ product: { name: 'Product "2" é\n', r: null } });
    expect(pathsOf(response)).toEqual([['product', 'r', 0, 's']]);
  });

  test('a failed fetch leaves an error at each entity, and the other data', async () => {
    const down = inSubgraph('stock', (result) =>
      Object.assign(result, { data: null, errors: [{ message: 'Down' }] }),
    );
    const response = await localGraph(SHOP).run(
      '{ products(filter: { ids: [1, 0, 4] }) { id count } }',
      down,
    );
    expect(response.data.products).toEqual([
      { id: '1', count: null },
      null,
      { id: '4', count: null },
    ]);
    expect(pathsOf(response)).toEqual([
      ['products', 0],
      ['products', 2],
    ]);
  });

  test('a field is not computed from a requirement that could not be fetched', async () => {
    const graph = localGraph(SHOP);
    const down = inSubgraph('stock', (result) =>
      Object.assign(result, { data: null, errors: [{ message: 'Down' }] }),
    );
    const response = await graph.run('{ product(id: 1) { total } }', down);
    expect(response).toMatchObject({
      data: { product: { total: null } },
      errors: [{ path: ['product'] }],
    });
    expect(graph.calls.map(({ subgraph }) => subgraph)).toEqual(['catalog', 'stock']);
  });

  test('a failed requirement fails what depends on it, at any remove, and nothing else', async () => {
    const failing = inSubgraph('catalog', (result) => {
      result.data.product.weight = null;
      result.errors = [{ message: 'No scales', path: ['product', 'weight'] }];
    });
    const { data, errors } = await localGraph(SHOP).run(
      '{ product(id: 1) { shipping count total } }',
      failing,
    );
    expect(data).toEqual({ product: { shipping: null, count: 1, total: null } });
    expect(errors).toMatchObject([
      { path: ['product', 'shipping'], extensions: { code: 'REQUIRED_FIELD_FAILED' } },
      { path: ['product', 'total'], extensions: { code: 'REQUIRED_FIELD_FAILED' } },
      { path: ['product'], message: 'No scales' },
    ]);
  });

  test('so does a failure deep inside a requirement', async () => {
    const failing = inSubgraph('catalog', (result) => {
      result.data.products[1].related[0].name = null;
      result.errors = [{ message: 'No name', path: ['products', 1, 'related', 0, 'name'] }];
    });
    const response = await localGraph(SHOP).run(
      '{ products(filter: { ids: [1, 4] }) { seeAlso } }',
      failing,
    );
    expect(response.data.products).toEqual([{ seeAlso: expect.any(String) }, { seeAlso: null }]);
    expect(pathsOf(response)).toEqual([
      ['products', 1, 'seeAlso'],
      ['products', 1],
    ]);
  });

  test('too few entities are an error, and none of them is used', async () => {
    const response = await localGraph(SHOP).run(
      '{ products(filter: { ids: [1, 4] }) { count } }',
      inSubgraph('stock', ({ data }) => data._entities.shift()),
    );
    expect(response.data.products).toEqual([{ count: null }, { count: null }]);
    expect(response.errors[0].message).toBe(
      'Subgraph "stock" did not return one entity for each representation.',
    );
  });

  test.each([
    ['weight', 1.5],
    ['weight', 2 ** 31],
    ['weight', '1'],
    ['name', { nested: 'object' }],
    ['tier', 'STAFF'],
    ['box', 'text'],
    ['box', []],
    ['grid', {}],
  ])('%s of %j is null with an error that does not repeat it', async (field, value) => {
    const response = await localGraph(SHOP).run(
      '{ product(id: 1) { weight name tier box { width } grid { id } } }',
      inSubgraph('catalog', ({ data }) => (data.product[field] = value)),
    );
    expect(response.data.product[field]).toBeNull();
    expect(response.errors).toEqual([
      {
        message: `Invalid value found for field Product.${field}`,
        path: ['product', field],
        extensions: { code: 'RESPONSE_VALIDATION_FAILED' },
      },
    ]);
  });

  test('an unexplained null in a non-null field, and an unknown type, get errors', async () => {
    const response = await localGraph(SHOP).run(
      '{ product(id: 1) { id } search(first: 0) { __typename } }',
      inSubgraph('catalog', ({ data }) => {
        data.product.id = null;
        data.search[0].__typename = 'Secret';
      }),
    );
    expect(response.data).toEqual({
      product: null,
      search: [null, { __typename: 'Product' }, { __typename: 'Book' }],
    });
    expect(response.errors.map(({ message }: any) => message)).toEqual([
      'Cannot return null for non-nullable field Product.id.',
      'Invalid value found for the type Result',
    ]);
  });

  test('lists that two subgraphs give at different lengths are not zipped', async () => {
    const half = (name: string, length: number) => ({
      name,
      sdl: `type Query { rows: [Row] @shareable } type Row { ${name}: Int }`,
      resolvers: { Query: { rows: () => Array.from({ length }, () => ({ [name]: 1 })) } },
    });
    expect(await localGraph([half('a', 1), half('b', 2)]).run('{ rows { a b } }')).toMatchObject({
      data: { rows: null },
      errors: [{ message: 'Subgraphs disagree on the items of Query.rows', path: ['rows'] }],
    });
  });

  test('an entity that fails at countless places gives a bounded list', async () => {
    const query = `{ me { ${'reviews(first: 40) { author { friend { '.repeat(3)} email ${'} } }'.repeat(3)} } }`;
    const { errors } = await localGraph(SHOP).run(query.replace('first: 40', 'first: 100'));
    expect(errors).toHaveLength(10_001);
    expect(errors.at(-1).message).toBe('Only the first 10000 errors are listed.');
  });
});

describe('mutations', () => {
  function counter() {
    let total = 0;
    return localGraph([
      {
        name: 'writes',
        sdl: `type Query { ok: Int } type Mutation { add(n: Int!): Counter  mustAdd: Counter! }
          type Counter @key(fields: "id") { id: ID! }`,
        resolvers: {
          Mutation: { add: (_: any, { n }: any) => ((total += n), { id: 1 }), mustAdd: () => null },
        },
      },
      {
        name: 'reads',
        sdl: 'type Counter @key(fields: "id") { id: ID!  total: Int }',
        resolvers: { Counter: { total: () => total } },
      },
    ]);
  }

  test('each field is complete, in every subgraph, before the next starts', async () => {
    const query = 'mutation { a: add(n: 1) { total } b: add(n: 1) { total } a: add(n: 1) { id } }';
    expect(await counter().run(query)).toEqual({
      data: { a: { total: 1, id: '1' }, b: { total: 2 } },
    });
  });

  test('none runs after one that nulls the whole response', async () => {
    const graph = counter();
    const response = await graph.run('mutation { mustAdd { id } add(n: 1) { id } }');
    expect(response).toMatchObject({ data: null, errors: [{ path: ['mustAdd'] }] });
    expect(graph.calls).toHaveLength(1);
  });
});

describe('a restriction', () => {
  const denying = (...coordinates: string[]) => ({
    restriction: {
      id: coordinates.join(),
      denies: (type: string, field: string) => coordinates.includes(`${type}.${field}`),
    },
  });
  const denied = (...path: unknown[]) => ({
    message: 'Unauthorized field or type',
    path,
    extensions: { code: 'UNAUTHORIZED_FIELD_OR_TYPE' },
  });

  test('makes a field null with an error, fetches none of it, and binds no other caller', async () => {
    const graph = localGraph(SHOP);
    const query = '{ product(id: 1) { n: count } me { name } }';
    expect(await graph.run(query, denying('Product.count', 'Query.me'))).toEqual({
      data: { product: { n: null }, me: null },
      errors: [denied('product', 'n'), denied('me')],
    });
    expect(graph.calls.map(({ subgraph }) => subgraph)).toEqual(['catalog']);
    expect(await graph.run(query)).toEqual({ data: { product: { n: 1 }, me: { name: 'User 1' } } });
  });

  test('hides a key that the plan fetches anyway, and nulls the parent of a non-null field', async () => {
    expect(
      await localGraph(SHOP).run('{ me { id reviews { body } } }', denying('User.id')),
    ).toEqual({
      data: { me: null },
      errors: [denied('me', 'id')],
    });
  });

  test('on one implementation leaves the field of the others', async () => {
    const graph = localGraph(SHOP);
    const { data, errors } = await graph.run(
      '{ topMedia { maker { id } } }',
      denying('Film.maker'),
    );
    expect(data.topMedia).toEqual([
      { maker: { id: '3' } },
      { maker: null },
      { maker: { id: '1' } },
    ]);
    expect(errors).toEqual([denied('topMedia', 1, 'maker')]);
    expect(graph.calls[1]?.query).toContain('{__typename ...on Book{maker{id}}}');
  });

  test('keeps a mutation from running', async () => {
    const graph = localGraph(SHOP);
    expect(await graph.run('mutation { touch(id: 1) { id } }', denying('Mutation.touch'))).toEqual({
      data: { touch: null },
      errors: [denied('touch')],
    });
    expect(graph.calls).toEqual([]);
  });
});
