import { expect, test } from 'vitest';
import { startGateway } from '../support/startGateway.js';
import { PRODUCTS, startShop } from './shop.js';

const INVALID = 'GRAPHQL_VALIDATION_FAILED';
const UNPARSED = 'GRAPHQL_PARSE_FAILED';
const BY_ID = 'query ($id: ID!) { product(id: $id) { id } }';

async function start(more = {}) {
  const { subgraphs } = await startShop();
  const config = { logging: { types: ['http-log', 'query-log'] }, ...more };
  const gateway = await startGateway({ subgraphs, config });
  const details = (wanted: string) =>
    gateway.logs.filter(({ type }) => type === wanted).map(({ detail }) => detail);
  return { gateway, details };
}

test.each([
  ['{ nonsense }', INVALID, 'Cannot query field "nonsense" on type "Query".'],
  ['{ products {', UNPARSED, 'Syntax Error: Expected Name, found <EOF>.'],
  ['{ products { } }', UNPARSED, 'Syntax Error: Expected Name, found "}".'],
  ['{ "hunter2" }', UNPARSED, 'Syntax Error: Expected Name, found …'],
  ['{ a(b: 1) } 1 "hunter2"', UNPARSED, 'Syntax Error: Unexpected Int "1".'],
  [
    '{ product(id: ["hunter2"]) { id } }',
    INVALID,
    'ID cannot represent a non-string and non-integer value: …',
  ],
  [BY_ID, 'VALIDATION_INVALID_TYPE_VARIABLE', 'Variable "$id" got invalid value …'],
])(
  'the refusal of %s is logged with its error and code, and no value',
  async (query, code, error) => {
    const { gateway, details } = await start();
    await gateway.query(query, { variables: { id: { password: 'hunter2' } } });

    const expected = [{ outcome: 'refused', code, error }];
    await expect.poll(() => details('http-log')).toMatchObject(expected);
    expect(details('query-log')).toMatchObject(expected);
    expect(JSON.stringify(gateway.logs)).not.toContain('hunter2');
  },
);

test('include_variables shows the refused value in query-log only', async () => {
  const logging = { types: ['http-log', 'query-log'], include_variables: true };
  const { gateway, details } = await start({ logging });
  await gateway.query(BY_ID, { variables: { id: ['hunter2'] } });

  await expect.poll(() => details('http-log').length).toBe(1);
  expect(details('query-log')[0]!.error).toContain('hunter2');
  expect(details('http-log')[0]!.error).not.toContain('hunter2');
});

test('a request that is refused before any operation has its code, and the next has none', async () => {
  const { gateway, details } = await start({ authentication: { admin_secret: 'x'.repeat(16) } });
  await gateway.post('/', { query: 1 });
  await gateway.query(PRODUCTS, { headers: { 'x-hasura-admin-secret': 'wrong' } });
  await gateway.get('/nowhere');
  await gateway.query(PRODUCTS);

  await expect
    .poll(() => details('http-log').map(({ code }) => code))
    .toEqual(['BAD_REQUEST', 'access-denied', 'NOT_FOUND', undefined]);
  expect(details('http-log')[0]!.error).toBe('"query" must be a string.');
});
