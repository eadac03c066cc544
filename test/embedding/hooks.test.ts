import { join } from 'node:path';
import { inspect } from 'node:util';
import { GraphQLError } from 'graphql';
import { describe, expect, test, vi } from 'vitest';
import { startIssuer } from '../access/startIssuer.js';
import { codeBlocks } from '../example/shell.js';
import { embedGateway } from '../support/embedGateway.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder, writeFiles } from '../support/tempFolder.js';
import { cached } from '../transport/notes.js';
import { PRODUCT, startShop } from './shop.js';

const NAMES = [
  'onRequest',
  'onOperation',
  'onSubgraphRequest',
  'onFetch',
  'onSubgraphResponse',
  'onResponse',
];
const ECHO = '{ echo(header: "x-org") }';
const WHOLE = { cached_directive: { enabled: true } };
const as = (user: string) => ({ headers: { 'x-user': user } });

async function start(hooks: object | object[], config: object = cached({}, WHOLE)) {
  const shop = await startShop();
  const gateway = await embedGateway({ subgraphs: shop.subgraphs, config, hooks: [hooks].flat() });
  return { ...shop, ...gateway };
}

/** One hook of this name that calls `act`, and otherwise changes nothing. */
function hookThat(name: string, act: () => unknown) {
  return { [name]: name === 'onFetch' ? async (_, next) => (await act(), next()) : act };
}

describe.for(['', 'query @cached '])('for "%s{ … }"', (prefix) => {
  test.for(NAMES)('no cache skips %s', async (name) => {
    let count = 0;
    const { query, products } = await start(hookThat(name, () => void count++));
    for (let round = 0; round < 4; round++) await query(`${prefix}{ product { name } }`);
    expect([count, products.calls.length]).toEqual([name === 'onFetch' ? 1 : 4, 1]);
  });

  test('a header that a hook sets keeps callers apart, and each still hits', async () => {
    const { query, products } = await start({
      onSubgraphRequest: ({ headers }, context) =>
        headers.set('x-org', context.headers.get('x-user')),
    });
    for (const user of 'ababab') {
      const { data, headers } = await query(prefix + ECHO, as(user));
      expect([data.echo, headers.vary]).toEqual([user, expect.stringContaining('x-user')]);
    }
    expect(products.calls).toHaveLength(2);
  });

  test.for(['onSubgraphResponse', 'onResponse'])(
    'what %s changes is never stored',
    async (name) => {
      const { query } = await start({
        [name]({ result }, { headers }) {
          if (headers.has('x-user')) result.data.product.name += ` for ${headers.get('x-user')}`;
        },
      });
      for (const user of ['a', 'a', 'a', undefined, 'b']) {
        const { data } = await query(`${prefix}{ product { name } }`, user && as(user));
        expect(data.product.name).toBe(user ? `Jam for ${user}` : 'Jam');
      }
    },
  );
});

test('hooks run in the order of the stages, and of the list', async () => {
  const seen = [];
  const noting = (mark: string) =>
    Object.assign({}, ...NAMES.map((name) => hookThat(name, () => void seen.push(name + mark))));
  const { query } = await start([noting('1'), noting('2')]);
  await query('{ product { name } }');
  expect(seen).toEqual(NAMES.flatMap((name) => [`${name}1`, `${name}2`]));
});

describe.for(NAMES)('%s', (name) => {
  test('refuses with the status of its error', async () => {
    const http = { status: 403, headers: { 'x-reason': 'closed' } };
    const refusal = new GraphQLError('Closed today', { extensions: { code: 'CLOSED', http } });
    const { query } = await start(hookThat(name, () => Promise.reject(refusal)));
    const { status, body, headers } = await query(PRODUCT);
    expect([status, headers['x-reason'], headers['cache-control']]).toEqual([
      403,
      'closed',
      'no-store',
    ]);
    expect(body).toEqual({ errors: [{ message: 'Closed today', extensions: { code: 'CLOSED' } }] });
  });

  test('that fails otherwise is logged, and gives a 500 with no detail', async () => {
    const { query, logs } = await start(
      hookThat(name, () => {
        throw new Error('Secret');
      }),
    );
    const { status, body } = await query(PRODUCT);
    expect([status, JSON.stringify(body).includes('Secret')]).toEqual([500, false]);
    expect(logs.find(({ level }) => level === 'error').detail).toMatchObject({
      message: `The hook ${name} of hooks[0] failed.`,
      error: expect.stringContaining('Secret'),
    });
  });

  test('that hangs meets the time-out', async () => {
    const config = { traffic_shaping: { router: { timeout: '300ms' } } };
    const { query } = await start(
      hookThat(name, () => new Promise(() => undefined)),
      config,
    );
    expect((await query(PRODUCT)).status).toBe(504);
  });
});

test('onOperation reads the operation and its coerced variables, and cannot change them', async () => {
  let seen;
  const { query } = await start({
    onOperation({ operation, variables }) {
      seen = [operation.kind, operation.name, operation.document.kind, { ...variables }];
      variables.to = 'Changed';
    },
  });
  const { data } = await query('mutation Rename($to: String = "Tea") { rename(to: $to) { name } }');
  expect(seen).toEqual(['mutation', 'Rename', 'Document', { to: 'Tea' }]);
  expect(data.rename.name).toBe('Tea');
});

test('onFetch can sign, redirect or answer a call', async () => {
  const mirror = (await startShop()).products;
  const { query, products } = await start({
    onFetch(call, next) {
      if (call.subgraph === 'depot') return Response.json({ data: { _entities: [{ stock: 9 }] } });
      call.headers.set('x-org', String(call.body.length));
      return next({ url: mirror.url });
    },
  });
  expect((await query(PRODUCT)).data).toEqual({ product: { name: 'Jam', stock: 9 } });
  expect([products.calls, mirror.calls[0].headers['x-org']]).toEqual([
    [],
    expect.stringMatching(/^\d+$/),
  ]);
});

test('a long number passes through hooks with its digits', async () => {
  const seen = [];
  const note = ({ result }) => void seen.push(String(result.data.serial));
  const { url, products } = await start({ onSubgraphResponse: note, onResponse: note });
  const body = '{"data":{"serial":9007199254740993}}';
  products.intercept((reply) => (reply.body = body));
  const response = await fetch(`${url}?query={serial}`, {
    headers: { 'apollo-require-preflight': '1' },
  });
  expect([await response.text(), seen]).toEqual([body, ['9007199254740993', '9007199254740993']]);
});

test('each operation of a batch has its own values, and one refusal spares the others', async () => {
  const { post, url } = await start(
    {
      onRequest: ({ values }) => values.set('trail', 'request'),
      onOperation({ operation, values }) {
        values.set('trail', `${values.get('trail')} ${operation.name}`);
        if (operation.name === 'B') throw { message: 'No', extensions: { http: { status: 403 } } };
      },
    },
    {
      batching: { enabled: true, mode: 'batch_http_link' },
      headers: { all: { request: [{ insert: { name: 'x-org', from_context: 'trail' } }] } },
    },
  );
  const { body } = await post(
    url,
    [...'ABC'].map((name) => ({ query: `query ${name} ${ECHO}` })),
  );
  expect(body).toEqual([
    { data: { echo: 'request A' } },
    { errors: [{ message: 'No' }] },
    { data: { echo: 'request C' } },
  ]);
});

test('claims that onRequest writes sign the caller in', async () => {
  const claimsKey = 'apollo::authentication::jwt_claims';
  const { query } = await start(
    { onRequest: ({ headers, values }) => values.set(claimsKey, { org: headers.get('x-user') }) },
    { headers: { all: { request: [{ insert: { name: 'x-org', from_claim: 'org' } }] } } },
  );
  expect((await query(ECHO, as('acme'))).data.echo).toBe('acme');
});

test('a module of router.yaml gets its options, and a reload finds it edited', async () => {
  const module = (word: string) => `export default async ({ org }) => ({
    onSubgraphRequest: ({ headers }) => headers.set('x-org', org + ' ${word}') });`;
  const folder = tempFolder({
    'router.yaml': { hooks: [{ module: './hooks.mjs', options: { org: 'acme' } }] },
    'hooks.mjs': module('one'),
  });
  const { query, gateway } = await start([], join(folder, 'router.yaml'));
  expect((await query(ECHO)).data.echo).toBe('acme one');
  writeFiles(folder, { 'hooks.mjs': module('two') });
  await gateway.reload();
  expect((await query(ECHO)).data.echo).toBe('acme two');
});

test('a hit that has run out of time is not sent without onSubgraphResponse', async () => {
  stopAfterTest(() => void vi.useRealTimers());
  const { query } = await start({
    onOperation: ({ headers }) => headers.has('x-user') && vi.setSystemTime(Date.now() + 31_000),
    onSubgraphResponse: ({ result }) => void (result.data.product.name = null),
  });
  expect((await query('{ product { name } }')).data.product.name).toBeNull();
  const { status, data } = await query('{ product { name } }', as('late'));
  expect([status, data]).toEqual([504, undefined]);
});

test.for([
  ['an address', ({ headers }) => headers.get('x-forwarded-for'), 'private'],
  ['every header', ({ headers }) => new Headers(headers), 'private'],
  ['a trace id', ({ headers }) => headers.get('traceparent'), 'public'],
  ['nothing but to log', ({ headers }) => expect(inspect(headers)).toContain('accept'), 'max-age'],
] as const)('a response is shareable or not after a hook has read %s', async ([, read, word]) => {
  const { query } = await start({ onRequest: (context) => void read(context) });
  expect((await query(PRODUCT)).headers['cache-control']).toContain(word);
});

test('a returned answer and a value that is no string are each warned of once', async () => {
  const { query, logs } = await start(
    { onRequest: ({ values }) => values.set('org', 7), onResponse: async () => ({ result: {} }) },
    { headers: { all: { request: [{ insert: { name: 'x-org', from_context: 'org' } }] } } },
  );
  for (const text of [ECHO, ECHO]) expect((await query(text)).data).toEqual({ echo: null });
  expect(logs.filter(({ level }) => level === 'warn').map(({ detail }) => detail.message)).toEqual([
    expect.stringContaining('"org" is not a string'),
    expect.stringContaining('onResponse of hooks[0] returned a value'),
  ]);
});

test('a refusal keeps each of its cookies', async () => {
  const headers = [
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ];
  const { url } = await start({
    onRequest: () => Promise.reject({ extensions: { http: { status: 401, headers } } }),
    onResponse() {},
  });
  const response = await fetch(`${url}?query=${ECHO}`, {
    headers: { 'apollo-require-preflight': '1' },
  });
  expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
});

test.for(['onSubgraphResponse', 'onResponse'])(
  'an error that %s adds is delivered',
  async (name) => {
    const { query } = await start({
      [name]: ({ result }) => void (result.errors = [new Error('Old')]),
    });
    const { errors, headers } = await query('{ product { name } }');
    expect([errors[0].message, headers['cache-control']]).toEqual(['Old', 'no-store']);
  },
);

test("a subgraph's error stays redacted when onSubgraphResponse copies it", async () => {
  const { query, products } = await start({
    onSubgraphResponse: ({ result }) => void (result.errors = result.errors.map((e) => ({ ...e }))),
  });
  products.intercept(({ body }) => (body.errors = [{ message: 'Secret' }]));
  expect((await query(ECHO)).errors[0].message).toBe('Subgraph errors redacted');
});

test('onResponse can refuse one operation of a batch', async () => {
  const refusal = { message: 'No', extensions: { http: { status: 403 } } };
  const { post, url } = await start(
    { onResponse: (_, { operation }) => operation.name === 'A' && Promise.reject(refusal) },
    { batching: { enabled: true, mode: 'batch_http_link' } },
  );
  const { body } = await post(
    url,
    [...'AB'].map((name) => ({ query: `query ${name} ${ECHO}` })),
  );
  expect(body).toEqual([{ errors: [{ message: 'No' }] }, { data: { echo: null } }]);
});

describe('the recipe in the docs', () => {
  const [privateId, headerFromClaim, refusal] = codeBlocks('docs/embedding.md', 'js').slice(-3);
  const withModule = (source: string, config: object) => ({
    ...config,
    hooks: [{ module: join(tempFolder({ 'hooks.mjs': source }), 'hooks.mjs') }],
  });

  test('for a private id gives each user of each tenant their entries', async () => {
    const config = withModule(privateId, cached({ private_id: { context: 'user' } }));
    const { query, products } = await start([], config);
    products.cacheControl = 'private, max-age=60';
    for (const tenant of 'nsns')
      await query(ECHO, { headers: { 'x-user-id': '1', 'x-tenant': tenant } });
    expect(products.calls).toHaveLength(2);
  });

  test('for a header computes it from a claim', async () => {
    const issuer = await startIssuer();
    const config = withModule(headerFromClaim, { authentication: issuer.authentication() });
    const { query } = await start([], config);
    const caller = await issuer.as({ sub: 'ann', groups: ['a', 'b'] });
    expect((await query('{ echo(header: "x-groups") }', caller)).data.echo).toBe('a,b');
  });

  test('for refusing an operation does so before any fetch', async () => {
    const { query, products } = await start([], withModule(refusal, {}));
    const { status, errors } = await query(PRODUCT);
    expect([status, errors[0].extensions.code, products.calls]).toEqual([
      400,
      'OPERATION_NAME_REQUIRED',
      [],
    ]);
    expect((await query(`query Named ${PRODUCT}`)).errors).toBeUndefined();
  });
});
