import { describe, expect, test } from 'vitest';
import { startApolloApp } from '../apollo/startApolloApp.js';
import { ROUTER_SHOP } from '../property/shop.js';
import { FORMATS, queryInParts } from '../streams/deferredParts.js';
import { streaming } from '../streams/feed.js';
import type { RouterConfig } from '../support/endpoints.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { openStream } from '../support/streamClients.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';
import { localGraph } from './localGraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const CACHED = { response_cache: { enabled: true, debug: true } };
const PRICES = '{ users { cart { price } } }';
const pricesOf = ({ users }: any) =>
  users.map(({ cart }: any) => cart.map(({ price }: any) => price));

/** Every user has the same two items, whose prices are in that user's currency. */
async function startMarket(currencies: (string | null | Error)[] = ['EUR', 'USD', 'EUR']) {
  const cacheControl = 'public, max-age=600';
  const user = (id: number | string) => ({ id });
  const users = await startSubscriptionSubgraph({
    name: 'users',
    cacheControl,
    sdl: `
      scalar Long
      type Query { users: [User]  user(id: ID!): User }
      type Mutation { setCurrency(id: ID!, to: String!): User }
      type Subscription { joined: User }
      type User @key(fields: "id") {
        id: ID!  currency: String  account: Long @inaccessible  wage: Int @authenticated  cart: [Item]
      }
      type Item @key(fields: "id") { id: ID! }`,
    resolvers: {
      Query: {
        users: () => currencies.map((_, id) => user(id)),
        user: (_: any, { id }: any) => user(id),
      },
      Mutation: {
        setCurrency(_: any, { id, to }: any) {
          currencies[id] = to;
          return user(id);
        },
      },
      User: {
        currency: ({ id }: any) => currencies[id],
        account: ({ id }: any) => `secret-${id}`,
        wage: () => 7,
        cart: () => [{ id: 1 }, { id: 2 }],
      },
    },
  });
  const prices = await startSubgraph({
    name: 'prices',
    cacheControl,
    sdl: `
      scalar Long
      type User @key(fields: "id") @context(name: "buyer") {
        id: ID!  currency: String @external  account: Long @external  wage: Int @external
      }
      type Item @key(fields: "id") {
        id: ID!  name: String  spare: Item
        price(currency: String @fromContext(field: "$buyer { currency }")): String
        isOwned(account: Long @fromContext(field: "$buyer { account }")): Boolean
        hours(wage: Int @fromContext(field: "$buyer { wage }")): Int @authenticated
      }`,
    resolvers: {
      Item: {
        name: ({ id }: any) => `Item ${id}`,
        spare: () => ({ id: 9 }),
        price: ({ id }: any, { currency }: any) => `${id} ${currency}`,
        isOwned: (_: any, { account }: any) => account === 'secret-0',
        hours: (_: any, { wage }: any) => wage,
      },
    },
  });
  const sentValues = () =>
    prices
      .takeCalls()
      .flatMap(({ variables }) =>
        Object.values(variables).filter((value) => !Array.isArray(value)),
      );
  return { users, prices, subgraphs: [users, prices], sentValues };
}

async function start(
  currencies?: Parameters<typeof startMarket>[0],
  config: RouterConfig = CACHED,
) {
  const market = await startMarket(currencies);
  return { ...market, gateway: await startGateway({ subgraphs: market.subgraphs, config }) };
}

const IN_THREE_CARTS = [
  ['1 EUR', '2 EUR'],
  ['1 USD', '2 USD'],
  ['1 EUR', '2 EUR'],
];

test.for([
  ['in process', startGateway],
  ['through the binary', spawnLarder],
] as const)(
  'an entity gets a value for each context, and each is cached: %s',
  async ([, serve]) => {
    const { subgraphs, sentValues } = await startMarket();
    const gateway = await serve({ subgraphs, config: CACHED });
    for (let round = 0; round < 4; round++)
      expect(pricesOf((await gateway.query(PRICES)).data)).toEqual(IN_THREE_CARTS);
    expect(sentValues().sort()).toEqual(['EUR', 'USD']);
  },
);

describe('with the cache', () => {
  test('other fields are fetched once, and reused under any context', async () => {
    const { gateway, prices } = await start();
    const { data } = await gateway.query('{ users { cart { name spare { cost: price } } } }');
    expect(data.users.map(({ cart }: any) => cart[0].spare.cost)).toEqual([
      '9 EUR',
      '9 USD',
      '9 EUR',
    ]);
    expect(prices.takeCalls().filter(({ query }) => query.includes('name'))).toHaveLength(1);
    const again = await gateway.query(
      '{ user(id: 1) { currency: id cart { name spare { price } } } }',
    );
    expect(again.data.user.cart[1]).toEqual({ name: 'Item 2', spare: { price: '9 USD' } });
    expect(prices.takeCalls()).toEqual([]);
  });

  test('a mutation’s payload, and the next query, use the new value', async () => {
    const lookups = { 'Query.user': { type: 'User', key: { id: '{$args.id}' } } };
    const config = {
      response_cache: { enabled: true, lookups, subgraph: { all: { write_through: true } } },
    };
    const { gateway } = await start(undefined, config);
    const ofOne = '{ user(id: 1) { cart { price } } }';
    for (let round = 0; round < 3; round++) {
      await gateway.query(PRICES);
      expect((await gateway.query(ofOne)).data.user.cart[0].price).toBe('1 USD');
    }
    const { data } = await gateway.query(
      'mutation { setCurrency(id: 1, to: "CHF") { cart { price } } }',
    );
    expect(data.setCurrency.cart[0].price).toBe('1 CHF');
    expect((await gateway.query(ofOne)).data.user.cart[0].price).toBe('1 CHF');
    expect(pricesOf((await gateway.query(PRICES)).data)[1]).toEqual(['1 CHF', '2 CHF']);
  });

  test('a purge of the entity reaches it under every value', async () => {
    const { gateway, sentValues } = await start(undefined, streaming());
    for (let round = 0; round < 3; round++) await gateway.query(PRICES);
    sentValues();
    await gateway.purge([{ kind: 'entity', type: 'Item', key: { id: '1' } }]);
    await gateway.query(PRICES);
    expect(sentValues().sort()).toEqual(['EUR', 'USD']);
  });

  test('long numbers that differ in their last digit are two values', async () => {
    const { gateway, users, prices } = await start(['EUR', 'USD']);
    users.intercept((reply) => {
      reply.body = JSON.stringify(reply.body).replace(/"secret-(\d)"/g, '1234567890123456789012$1');
    });
    const bodies: string[] = [];
    prices.server.on('request', (request) =>
      request.on('data', (data) => bodies.push(String(data))),
    );
    await gateway.query('{ users { cart { isOwned } } }');
    expect(
      bodies
        .join()
        .match(/(?<=:)\d{20,}/g)
        ?.sort(),
    ).toEqual(['12345678901234567890120', '12345678901234567890121']);
  });

  test('the debugger shows no context value', async () => {
    const { gateway } = await start();
    const headers = { 'apollo-cache-debugging': 'true' };
    for (const source of ['subgraph', 'cache']) {
      const { body, data, extensions } = await gateway.query('{ users { cart { isOwned } } }', {
        headers,
      });
      expect(data.users.map(({ cart }: any) => cart[0].isOwned)).toEqual([true, false, false]);
      expect(extensions.apolloCacheDebugging.data.at(-1)).toMatchObject({
        subgraphName: 'prices',
        source,
      });
      expect(JSON.stringify(body)).not.toContain('secret');
    }
  });
});

test('a null is passed on, and a failed value fails only the fields that take it', async () => {
  const { gateway } = await start([null, new Error('No currency'), 'EUR']);
  for (let round = 0; round < 3; round++) {
    const { data, errors } = await gateway.query('{ users { cart { name cost: price } } }');
    expect(data.users.map(({ cart }: any) => cart[0])).toEqual([
      { name: 'Item 1', cost: '1 null' },
      { name: 'Item 1', cost: null },
      { name: 'Item 1', cost: '1 EUR' },
    ]);
    expect(errors.map(({ path, extensions }: any) => [path.join(), extensions?.code])).toEqual([
      ['users,1,cart,0,cost', 'REQUIRED_FIELD_FAILED'],
      ['users,1,cart,1,cost', 'REQUIRED_FIELD_FAILED'],
      ['users,1', undefined],
    ]);
  }
});

test('many values are fetched a few at a time', async () => {
  const currencies = Array.from({ length: 40 }, (_, index) => `C${index}`);
  const { gateway, prices } = await start(currencies);
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  prices.intercept(() => released);
  const response = gateway.query(PRICES);
  await expect.poll(() => prices.calls.length, { timeout: 20_000 }).toBe(16);
  await gateway.query('{ user(id: 1) { id } }');
  expect(prices.calls).toHaveLength(16);
  release();
  expect(pricesOf((await response).data)).toEqual(
    currencies.map((each) => [`1 ${each}`, `2 ${each}`]),
  );
});

test('a client’s variable never stands in for a context value', async () => {
  const { gateway, prices } = await start();
  await gateway.query(PRICES);
  const [, name] = /\$(contextualArgument\w+)/.exec(prices.calls[0]!.query)!;
  const { data } = await gateway.query(
    `query($${name}: ID!) { user(id: $${name}) { cart { price } } }`,
    {
      variables: { [name!]: '1' },
    },
  );
  expect(data.user.cart[0].price).toBe('1 USD');
});

test('a field takes on the guards of its context value', async () => {
  const { subgraphs, users } = await startMarket();
  const gateway = await startGateway({ subgraphs });
  const { sdl } = gateway.parts().supergraph;
  // Composition demands the guard on the field too, but an older supergraph may lack it.
  const unguarded = sdl.replace(/(hours: Int.*)@authenticated/, '$1');
  expect(unguarded).not.toBe(sdl);
  const older = await spawnLarder({
    files: { 'older.graphql': unguarded },
    args: ['-s', 'older.graphql'],
  });
  const { data, errors } = await older.query('{ user(id: 0) { cart { hours } } }');
  expect(data.user.cart[0]).toEqual({ hours: null });
  expect(errors[0].extensions.code).toBe('UNAUTHORIZED_FIELD_OR_TYPE');
  expect(users.calls.map(({ query }) => query).join()).not.toContain('wage');
});

test.for(FORMATS)(
  '@defer in the format %s leaves the value to the deferred part',
  async (format) => {
    const { gateway, users } = await start();
    const { parts, data } = await queryInParts(
      gateway.url,
      '{ users { cart { id ... @defer { price } } } }',
      { format },
    );
    expect(parts[0].data.users[0].cart[0]).toEqual({ id: '1' });
    expect(pricesOf(data)).toEqual(IN_THREE_CARTS);
    expect(users.calls[0]!.query).not.toContain('currency');
  },
);

test('each event of a subscription is its own context', async () => {
  const { gateway, users } = await start(undefined, streaming());
  const stream = await openStream('sse', gateway.url, 'subscription { joined { cart { price } } }');
  await users.untilOpen();
  for (const id of [0, 1, 2]) {
    users.publish('joined', { id });
    expect(pricesOf({ users: [(await stream.next()).data.joined] })).toEqual([IN_THREE_CARTS[id]]);
  }
});

test('under the adapter, Apollo Gateway refuses the supergraph', async () => {
  const { subgraphs } = await startMarket();
  await expect(startApolloApp({ subgraphs })).rejects.toThrow(/context\/v0.1.*unsupported/);
});

describe('in the executor', () => {
  const planner = new WatchedPlanner();
  const graph = localGraph(ROUTER_SHOP, { planner });

  test('a value is awaited, though the planner would fetch it later', async () => {
    const { data } = await graph.run('{ product(id: 1) { deal { gross } offers { gross } } }');
    expect(data.product).toMatchObject({
      deal: { gross: '[2,18]' },
      offers: { 0: { gross: '[1,18]' } },
    });
  });

  test('the nearest context counts', async () => {
    const { data } = await graph.run(
      '{ product(id: 1) { deal { label item { deal { label } } } } }',
    );
    expect(data.product.deal).toEqual({ label: '[2,"b1"]', item: { deal: { label: '[2,"b0"]' } } });
  });

  test('an outcome of a shared plan fetches only the values that it needs', async () => {
    const query = `query($a: Boolean!, $b: Boolean!, $c: Boolean!) { product(id: 1) {
      tier  offers { label @include(if: $a)  bundle @include(if: $b)  converted @include(if: $c) } } }`;
    planner.takeTexts();
    await graph.run(query, { variables: { a: true, b: true, c: true } });
    const { data } = await graph.run(query, { variables: { a: true, b: false, c: false } });
    expect(data.product.offers[0]).toEqual({ label: '[1,"b1"]' });
    expect(graph.calls.map((call) => call.query).join()).not.toMatch(/related|price|weight/);
    expect(planner.takeTexts()).toHaveLength(1);
  });

  test('a result with too many objects below contexts is refused', async () => {
    const tamper = ({ data }: any) => {
      if (!data.products) return;
      const offers = Array.from({ length: 500 }, (_, id) => ({ __typename: 'Offer', id }));
      data.products = offers.map(({ id }) => ({ ...data.products[0], id, offers }));
    };
    await expect(graph.run('{ products { offers { label } } }', { tamper })).rejects.toMatchObject({
      errors: [{ extensions: { code: 'RESPONSE_TOO_LARGE' } }],
    });
  });
});
