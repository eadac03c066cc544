import { describe, expect, it } from 'vitest';
import type { HookContext } from '../../gateway/core/hooks/Hooks.js';
import { openDeferred } from '../streams/deferredParts.js';
import { embedGateway } from '../support/embedGateway.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startSubscriptionSubgraph } from '../support/startSubscriptionSubgraph.js';
import { openStream } from '../support/streamClients.js';

const BOOK = { id: 1, title: 'Emma', cost: 3, margin: 2 };
const BOOKS = '{ books { title price: cost } }';
const SERVED = { books: [{ title: 'Emma', price: 3 }] };
const DENIED = { books: [{ title: 'Emma', price: null }] };
const BUYER = { headers: { 'x-buyer': 'true' } };

const denialAt = (...path: (string | number)[]) => ({
  message: 'Unauthorized field or type',
  path,
  extensions: { code: 'UNAUTHORIZED_FIELD_OR_TYPE' },
});
const PRICE = denialAt('books', '@', 'price');
const IN_EXTENSIONS = { errors: { response: 'extensions' } };
const DISABLED = { errors: { response: 'disabled' } };

const startShelf = () =>
  startSubscriptionSubgraph({
    name: 'shelf',
    cacheControl: 'public, max-age=600',
    sdl: `
      type Query { books: [Book!]! }
      type Subscription { added: Book }
      type Book @key(fields: "id") {
        id: ID!
        title: String
        cost: Int @policy(policies: [["buyer"]])
        margin: Int! @authenticated
        sequel: Book
      }`,
    resolvers: { Query: { books: () => [BOOK] } },
  });

const configOf = (directives: object) => ({
  authorization: { directives },
  subscription: { mode: { passthrough: { all: {} } } },
  response_cache: {
    enabled: true,
    cached_directive: { enabled: true },
    live_queries: { enabled: true },
  },
});

async function start(directives: object) {
  const shelf = await startShelf();
  const onRequest = ({ values, headers }: HookContext) =>
    void values.set('apollo::authorization::required_policies', { buyer: headers.has('x-buyer') });
  const gateway = await embedGateway({
    subgraphs: [shelf],
    config: configOf(directives),
    hooks: [{ onRequest }],
  });
  const loggedPaths = () =>
    gateway.logs.flatMap(({ detail }) => detail.unauthorized_query_paths ?? []);
  return { ...gateway, shelf, loggedPaths };
}

describe.each([
  [{}, { data: DENIED, errors: [denialAt('books', 0, 'price')] }],
  [IN_EXTENSIONS, { data: DENIED, extensions: { authorizationErrors: [PRICE] } }],
  [DISABLED, { data: DENIED }],
  [{ dry_run: true }, { data: SERVED, errors: [PRICE] }],
  [
    { dry_run: true, ...IN_EXTENSIONS },
    { data: SERVED, extensions: { authorizationErrors: [PRICE] } },
  ],
  [{ dry_run: true, ...DISABLED }, { data: SERVED }],
  [{ enabled: false, reject_unauthorized: true }, { data: SERVED }],
])('with the directives %j', (directives, expected) => {
  it('each caller gets their own answer from the memo, @cached and a live query', async () => {
    const { query, url, loggedPaths } = await start(directives);
    const isOff = 'enabled' in directives;
    for (const text of [BOOKS, `query @cached ${BOOKS}`]) {
      for (let round = 0; round < 4; round++) {
        const { body, headers } = await query(text);
        expect(body).toEqual(expected);
        const control =
          Object.keys(expected).length > 1 ? 'no-store' : isOff ? 'public' : 'private';
        expect(headers['cache-control']).toContain(control);
        expect((await query(text, BUYER)).body).toEqual({ data: SERVED });
      }
    }
    expect(loggedPaths()).toEqual(isOff ? [] : Array(8).fill('/books/@/price'));

    const watch = async (options?: object) =>
      (await openStream('sse', url, `query @live ${BOOKS}`, options)).next();
    expect([await watch(), await watch(BUYER), await watch()]).toEqual([
      expected,
      { data: SERVED },
      expected,
    ]);
  });
});

it('a dry run reports with each event, to those alone whom it would deny', async () => {
  const { url, shelf } = await start({ dry_run: true });
  const subscribe = (options?: object) =>
    openStream('sse', url, 'subscription { added { cost } }', options);
  const [visitor, buyer] = [await subscribe(), await subscribe(BUYER)];
  await expect.poll(() => shelf.subscriptions.length).toBeGreaterThan(0);
  const data = { added: { cost: 3 } };
  for (let count = 0; count < 2; count++) {
    shelf.publish('added', BOOK);
    expect(await visitor.next()).toEqual({ data, errors: [denialAt('added', 'cost')] });
    expect(await buyer.next()).toEqual({ data });
  }
});

it('with @defer the first payload has the report, and a fragment that a denial nulls fails', async () => {
  const { url } = await start(IN_EXTENSIONS);
  const text = '{ books { title ... @defer { price: cost } ... @defer { margin } } }';
  const { next } = await openDeferred(url, text, { format: 'v0.2' });
  const first = await next();
  const later = [];
  for (let part = await next(); part; part = await next()) later.push(part);
  expect(first.extensions).toEqual({
    authorizationErrors: [PRICE, denialAt('books', '@', 'margin')],
  });
  expect(JSON.stringify(later)).not.toContain('UNAUTHORIZED');
  expect(later.flatMap(({ incremental = [] }) => incremental)).toMatchObject([
    { data: { price: null } },
  ]);
  expect(
    later.flatMap(({ completed = [] }) => completed).filter(({ errors }) => errors),
  ).toHaveLength(1);
});

it('the report leaves out skipped fields, and stays short whatever fragments multiply', async () => {
  const { query, loggedPaths } = await start({ dry_run: true, errors: { log: false } });
  const text =
    'query ($hide: Boolean = true) { books { id ...F @skip(if: $hide) } } fragment F on Book { cost cost }';
  expect((await query(text)).errors).toBeUndefined();
  expect((await query(text, { variables: { hide: false } })).errors).toEqual([
    denialAt('books', '@', 'cost'),
  ]);

  const level = (_: unknown, n: number) =>
    `fragment F${n} on Book { a: sequel { ...F${n + 1} } b: sequel { ...F${n + 1} } }`;
  const doubled = (times: number) =>
    query(
      `{ books { ...F0 } } ${Array.from({ length: times }, level).join(' ')} fragment F${times} on Book { cost }`,
    );
  expect((await doubled(7)).errors).toHaveLength(100);
  expect((await doubled(40)).errors[0].extensions.code).toBe('OPERATION_TOO_LARGE');
  expect(loggedPaths()).toEqual([]);
});

it.each([
  [IN_EXTENSIONS, { authorizationErrors: [PRICE] }],
  [{ ...DISABLED, dry_run: true }, undefined],
])('reject_unauthorized with %j names no field in its error', async (directives, extensions) => {
  const { query, shelf } = await start({ ...directives, reject_unauthorized: true });
  expect((await query(BOOKS)).body).toEqual({
    errors: [{ message: 'Unauthorized field or type.', extensions: PRICE.extensions }],
    extensions,
  });
  expect(shelf.calls).toEqual([]);
});

it('a response that @cached kept without its errors is not served once they are wanted', async () => {
  const { query, gateway } = await start(DISABLED);
  expect((await query(`query @cached ${BOOKS}`)).headers['x-hasura-ttl']).toBeDefined();
  await gateway.reload({ config: configOf({}) });
  expect((await query(`query @cached ${BOOKS}`)).errors).toHaveLength(1);
});

it('the binary warns of a dry run, and reports', async () => {
  const larder = await spawnLarder({
    subgraphs: [await startShelf()],
    config: configOf({ dry_run: true }),
  });
  expect(larder.output.stdout).toContain('authorization.directives.dry_run is on');
  for (let round = 0; round < 4; round++)
    expect((await larder.query(BOOKS)).body).toEqual({ data: SERVED, errors: [PRICE] });
  await larder.logged(/^Authorization error/);
});
