// Operations that Apollo's planner, left to itself, answers with wrong or missing data.
import { expect, test } from 'vitest';
import { SHOP } from '../property/shop.js';
import { localGraph } from './localGraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

test('an alias may take the name of a key or of a required field', async () => {
  const graph = localGraph(SHOP);
  expect(
    await graph.run('{ product(id: 1) { id: tier sku: weight count reviews(first: 1) { body } } }'),
  ).toEqual({
    data: { product: { id: 'HIGH', sku: 10, count: 1, reviews: [{ body: 'Review 2' }] } },
  });
  expect(await graph.run('{ product(id: 1) { weight: tier shipping } }')).toEqual({
    data: { product: { weight: 'HIGH', shipping: 17 } },
  });
});

test("a client's arguments and those of @requires each keep their value", async () => {
  expect(
    await localGraph(SHOP).run('{ product(id: 2) { price(currency: "EUR") dollars } }'),
  ).toEqual({
    data: { product: { price: 3, dollars: 4.25 } },
  });
});

test('two fields that require one field with different arguments each get their own', async () => {
  const graph = localGraph(SHOP);
  expect(await graph.run('{ product(id: 4) { dollars euros count(at: 1) } }')).toEqual({
    data: { product: { dollars: 8.25, euros: 46, count: 5 } },
  });
  expect(graph.calls.slice(1).map(({ representations }) => representations[0].price)).toEqual([
    8, 6,
  ]);
});

test('arguments may also differ deep inside what is required', async () => {
  const graph = localGraph([
    {
      name: 'routes',
      sdl: `type Query { trip: Trip }
        type Trip @key(fields: "id") { id: ID!  legs: [Leg] }
        type Leg @shareable { length(unit: String): Int }`,
      resolvers: {
        Query: { trip: () => ({ id: 1, legs: [{}, {}] }) },
        Leg: { length: (_: any, { unit }: any) => (unit === 'km' ? 16 : 10) },
      },
    },
    {
      name: 'sums',
      sdl: `type Trip @key(fields: "id") {
          id: ID!  legs: [Leg] @external
          km: Int @requires(fields: "legs { length(unit: \\"km\\") }")
          miles: Int @requires(fields: "legs { length }")
        }
        type Leg { length(unit: String): Int @external }`,
      resolvers: { Trip: { km: sumOfLegs, miles: sumOfLegs } },
    },
  ]);
  expect(await graph.run('{ trip { km miles } }')).toEqual({
    data: { trip: { km: 32, miles: 20 } },
  });
});

function sumOfLegs({ legs }: any) {
  return legs[0].length + legs[1].length;
}

test('after a @requires, a subgraph is entered by a key that it resolves', async () => {
  const graph = localGraph([
    {
      name: 'doors',
      sdl: `type Query { room: Room }
        type Room @key(fields: "label", resolvable: false) @key(fields: "number") {
          label: String!  number: Int!  guest: String @external  sign: String @requires(fields: "guest")
        }`,
      resolvers: {
        Query: { room: () => ({ label: 'blue', number: 7 }) },
        Room: { sign: ({ number, guest }: any) => `${number}: ${guest}` },
      },
    },
    {
      name: 'guests',
      sdl: 'type Room @key(fields: "label") { label: String!  guest: String }',
      resolvers: { Room: { guest: () => 'Ada' } },
    },
  ]);
  expect(await graph.run('{ room { sign } }')).toEqual({ data: { room: { sign: '7: Ada' } } });
});

test('a selection that no subgraph can be asked for is an error, not a null', async () => {
  const graph = localGraph([
    {
      name: 'one',
      sdl: 'type Query { thing: Thing } interface Thing @key(fields: "id") { id: ID! }',
    },
    {
      name: 'two',
      sdl: 'type Thing @key(fields: "id", resolvable: false) @interfaceObject { id: ID!  colour: String }',
    },
  ]);
  await expect(graph.run('{ thing { colour } }')).rejects.toThrow(
    'The operation cannot be planned: no subgraph can answer what is selected in "thing"',
  );
});

test('a skipped field does not withhold the fetch of its siblings', async () => {
  const query = `query ($no: Boolean = false) {
    review(id: 1) { product { euros @include(if: $no) seeAlso shipping } } }`;
  const { data } = await localGraph(SHOP).run(query);
  expect(data.review.product.shipping).toBe(27);
});

test('an object whose fields are all skipped is empty, not null', async () => {
  const query = 'query ($yes: Boolean = true) { me @include(if: $yes) { id @skip(if: $yes) } }';
  expect(await localGraph(SHOP).run(query)).toEqual({ data: { me: {} } });
});

test('what one type selects under a shared name is not fetched for the others', async () => {
  // The shelf of product 3 fails, but product 3 belongs to a film.
  const { data, errors } = await localGraph(SHOP).run(
    '{ media { product { shipping } ... on Book { product { shelf } } } }',
  );
  expect(errors).toBeUndefined();
  expect(data.media.slice(1, 3)).toEqual([
    { product: { shipping: 27, shelf: 'Shelf 2' } },
    { product: { shipping: 8 } },
  ]);
});

test('nor is it on an interface with many types', async () => {
  const names = ['A', 'B', 'C', 'D', 'E', 'F'];
  const graph = localGraph([
    {
      name: 'things',
      sdl: `type Query { things: [Thing] } interface Thing { owner: User }
        type User @key(fields: "id") { id: ID! }
        ${names.map((name) => `type ${name} implements Thing { owner: User }`).join('\n')}`,
      resolvers: {
        Query: { things: () => ['A', 'B'].map((id) => ({ __typename: id, owner: { id } })) },
      },
    },
    {
      name: 'users',
      sdl: 'type User @key(fields: "id") { id: ID!  name: String  badge: String! }',
      resolvers: {
        User: { name: ({ id }: any) => id, badge: ({ id }: any) => (id === 'A' ? 'gold' : null) },
      },
    },
  ]);
  expect(await graph.run('{ things { owner { name } ... on A { owner { badge } } } }')).toEqual({
    data: { things: [{ owner: { name: 'A', badge: 'gold' } }, { owner: { name: 'B' } }] },
  });
});

test('a union can be selected on an @interfaceObject', async () => {
  const query = '{ topMedia { ... on Result { ... on Media { title } } } }';
  expect(await localGraph(SHOP).run(query)).toEqual({
    data: { topMedia: [{ title: 'Title 2' }, { title: 'Title 1' }, { title: 'Title 4' }] },
  });
});

test("a custom scalar's literal reaches the subgraph as written", async () => {
  const graph = localGraph(SHOP);
  await graph.run(
    'query ($x: Json) { product(id: 1) { details(extra: [9007199254740993, 1.0, RED, "a\\"b", $x]) } }',
  );
  expect(graph.calls[0]?.query).toContain('details(extra:[9007199254740993 1.0 RED "a\\"b"$x])');
});

test('a variable may be named representations', async () => {
  const query = 'query ($representations: Int) { product(id: 1) { count(at: $representations) } }';
  expect(await localGraph(SHOP).run(query, { variables: { representations: 5 } })).toEqual({
    data: { product: { count: 6 } },
  });
});
