import { CompactSign, exportJWK, generateKeyPair } from 'jose';
import { describe, expect, test } from 'vitest';
import { itemsFromWords } from '../../gateway/invalidation/itemsFromWords.js';
import { postPurge } from '../../gateway/invalidation/postPurge.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { DECIMAL, EVEN, ODD, postText, requestText, startLedger } from './ledger.js';
import { type CacheConfig, DEBUG, inMemory, onEveryStore, type TestStore } from './stores.js';

const OWNERS = '{ accounts { id owner } }';
const owner = (id: string) => `{"id":${id},"owner":"owner of #${id}"}`;
const OWNERS_TEXT = `{"data":{"accounts":[${owner(ODD)},${owner(EVEN)}]}}`;

const UNCACHED: Pick<TestStore, 'serve'> = {
  serve: (subgraphs, { router } = {}) =>
    startGateway({ subgraphs, config: { include_subgraph_errors: { all: true }, ...router } }),
};

async function start(store: Pick<TestStore, 'serve'>, config?: CacheConfig) {
  const ledger = await startLedger();
  const gateway = await store.serve(ledger.subgraphs, config);
  const ask = (query: string, variables?: string, headers?: Record<string, string>) =>
    postText(gateway.url, requestText(query, variables), headers);
  const purge = (body: string, path = '/invalidation') =>
    postText(new URL(path, gateway.url), body, { authorization: SHARED_KEY });
  return { ...ledger, gateway, ask, purge };
}

function keepsDigits(store: Pick<TestStore, 'serve'>) {
  test('keys and representations keep their digits, the third time too', async () => {
    const { ask } = await start(store);
    for (let time = 0; time < 4; time++) expect(await ask(OWNERS)).toBe(OWNERS_TEXT);
  });

  test('a variable, a literal and both kinds of default name their own account', async () => {
    const { ask } = await start(store);
    const label = (id: string) => `{"data":{"account":{"id":${id},"label":"account #${id}"}}}`;
    for (const id of [EVEN, ODD, EVEN, ODD, EVEN, ODD]) {
      const body = '{ account(id: $id) { id label } }';
      expect(await ask(`query ($id: Long) ${body}`, `{"id":${id}}`)).toBe(label(id));
      expect(await ask(`query ($id: Long = ${id}) ${body}`)).toBe(label(id));
      expect(await ask(`{ account(id: ${id}) { id label } }`)).toBe(label(id));
      expect(await ask('{ account { id label } }')).toBe(label(ODD));
    }
  });

  test('each kind of leaf keeps its digits, and a string stays a string', async () => {
    const { ask, accounts } = await start(store);
    const json = `{"a":[${DECIMAL},1e400,-${ODD}${ODD}],"\\udfff1":"\\udfff${ODD}","c":"${ODD}"}`;
    accounts.intercept((reply) => {
      reply.body = `{"data":{"id":${ODD},"float":${DECIMAL},"int":5.00000000000000000,
        "string":"\\udfff${ODD}","echo":${json}}}`;
    });
    for (let time = 0; time < 4; time++) {
      expect(await ask('{ id float int string echo }')).toBe(
        `{"data":{"id":"${ODD}","float":${DECIMAL},"int":5,"string":"\\udfff${ODD}","echo":${json}}}`,
      );
    }
  });

  test('a number and a string that resembles it never share an entry', async () => {
    const { ask } = await start(store);
    const values = [ODD, `"${ODD}"`, `"\\udfff${ODD}"`, `"\\udfff\\udfff${ODD}"`];
    for (const value of [...values, ...values, ...values]) {
      const text = await ask('query ($v: JSON) { echo(json: $v) }', `{"v":${value}}`);
      expect(text).toBe(`{"data":{"echo":${value}}}`);
    }
  });
}

describe('with the cache off', () => {
  keepsDigits(UNCACHED);

  test('an error keeps its digits, and a number of the wrong type is an error', async () => {
    const { ask, accounts } = await start(UNCACHED);
    accounts.intercept((reply) => {
      reply.body = `{"data":{"failure":null,"string":${ODD},"int":${ODD},"id":${DECIMAL}},
        "errors":[{"message":"No","path":["failure"],"extensions":{"id":${ODD}}}]}`;
    });
    const text = await ask('{ failure string int id }');

    expect(text).toContain(`"extensions":{"id":${ODD},"service":"accounts"}`);
    expect(JSON.parse(text).data).toEqual({ failure: null, string: null, int: null, id: null });
    expect(JSON.parse(text).errors).toHaveLength(4);
  });

  test('ID and Float keep their digits by POST, GET, batch, literal and default', async () => {
    const batching = { enabled: true, mode: 'batch_http_link' };
    const { ask, accounts, gateway } = await start(UNCACHED, { router: { batching } });
    const query = 'query ($in: [In], $f: Float) { echo(in: $in, float: $f) }';
    const variables = `{"in":{"id":${ODD},"float":${DECIMAL}},"f":1e400}`;
    await ask(query, variables);
    await postText(gateway.url, `[${requestText(query, variables)}]`);
    await gateway.get(`?${new URLSearchParams({ query, variables })}`, {
      'apollo-require-preflight': 'true',
    });
    await ask(`{ echo(in: { id: ${ODD}, float: ${DECIMAL} }, float: 1e400) }`);
    await ask(`query ($in: [In] = { id: ${ODD}, float: ${DECIMAL} }, $f: Float = 1e400) {
      echo(in: $in, float: $f) }`);

    expect(accounts.received).toHaveLength(5);
    for (const sent of accounts.received) {
      expect(sent).toContain(`":[{"id":"${ODD}","float":${DECIMAL}}]`);
      expect(sent).toContain('":1e400');
    }
  });

  test.each([
    ['String', 'string', ODD, ODD],
    ['Int', 'int', ODD, ODD],
    ['Int', 'int', '1.00000000000000000001', '1.00000000000000000001'],
    ['ID', 'id', DECIMAL, DECIMAL],
    ['[In]', 'in', `[{"string":${ODD}}]`, ODD],
    ['[In]', 'in', ODD, ODD],
  ])('a variable of type %s for "%s" refuses %s', async (type, name, value, digits) => {
    const { ask, accounts } = await start(UNCACHED);
    const text = await ask(`query ($v: ${type}) { echo(${name}: $v) }`, `{"v":${value}}`);

    expect(JSON.parse(text).errors).toEqual([
      {
        message: expect.stringContaining(`"$v" got invalid value ${digits};`),
        extensions: { code: 'VALIDATION_INVALID_TYPE_VARIABLE' },
      },
    ]);
    expect(accounts.received).toEqual([]);
  });
});

onEveryStore((store) => {
  keepsDigits(store);

  test('@cached keeps digits, and keeps two ids apart', async () => {
    const { ask, accounts } = await start(store, {
      cache: { cached_directive: { enabled: true } },
    });
    accounts.cacheControl = 'no-store';
    for (const id of [ODD, EVEN, ODD, EVEN]) {
      const text = await ask(
        'query ($id: Long) @cached { account(id: $id) { id } }',
        `{"id":${id}}`,
      );
      expect(text).toBe(`{"data":{"account":{"id":${id}}}}`);
    }
    expect(accounts.received).toHaveLength(2);
  });

  test('every way to purge reaches one account and not its neighbour', async () => {
    const key = { id: '{$args.number}' };
    const rules = { close: { invalidate: [{ kind: 'entity', type: 'Account', key }] } };
    const { ask, purge, accounts, owners, gateway } = await start(store, {
      cache: { on_mutation: { rules } },
    });
    const item = (id: string) => `[{"kind":"entity","type":"Account","key":{"id":${id}}}]`;
    const api = (query: string, variables?: string) =>
      purge(requestText(query, variables), '/invalidation/graphql');
    const purges = [
      () => purge(item(ODD)),
      () => purge(item(`"${ODD}"`)),
      () => api(`mutation { purgeAccount(id: [${ODD}]) }`),
      () => api('mutation ($id: [KeyValue]) { purgeAccount(id: $id) }', `{"id":[${ODD}]}`),
      () => {
        const items = itemsFromWords(['entity', 'Account', `{"id":${ODD}}`], []);
        return postPurge({ url: new URL('/invalidation', gateway.url), key: SHARED_KEY }, items);
      },
      () => ask(`mutation { close(number: ${ODD}) }`),
      () => ask('mutation ($id: Long!) { touch(id: $id) { label } }', `{"id":${ODD}}`),
      () => {
        accounts.interceptOnce((reply) => {
          reply.body = `{"data":{"close":true},"extensions":{"invalidation":${item(ODD)}}}`;
        });
        return ask('mutation { close(number: 1) }');
      },
    ];
    await ask(OWNERS);
    for (const run of purges) {
      owners.takeCalls();
      await run();
      expect(await ask(OWNERS)).toBe(OWNERS_TEXT);
      expect(owners.takeCalls().map(({ variables }) => variables.representations)).toEqual([
        [{ __typename: 'Account', id: `#${ODD}` }],
      ]);
    }
  });

  test('tags have the digits of keys, arguments and defaults', async () => {
    const { ask, purge } = await start(store);
    const purgeTag = (tag: string) => purge(`[{"kind":"cache_tag","cache_tag":"${tag}"}]`);
    for (const stem of ['asked', 'account']) {
      await ask('{ account { label } }');
      expect(await purgeTag(`${stem}-${EVEN}`)).toBe('{"count":0}');
      expect(await purgeTag(`${stem}-${ODD}`)).toBe('{"count":1}');
    }
    expect(await purge(`[{"kind":"cache_tag","cache_tag":${ODD}}]`)).toContain('expected a string');
  });
});

inMemory((store) => {
  test('a lookup finds the entity with the same digits', async () => {
    const lookups = { 'Query.owned': { type: 'Account', key: { id: '{$args.id}' } } };
    const { ask, owners } = await start(store, { cache: { lookups } });
    await ask(OWNERS);
    for (const id of [ODD, EVEN]) {
      expect(await ask(`{ owned(id: ${id}) { owner } }`)).toContain(`owner of #${id}`);
    }
    expect(owners.received).toHaveLength(1);
  });

  test('the debugger shows the digits', async () => {
    const { ask } = await start(store);
    const text = await ask(OWNERS, '{}', DEBUG.headers);

    expect(text).toContain(`"entityKey":{"id":${ODD}}`);
    expect(text).not.toContain('udfff');
  });

  async function expectTwoUsers(config: CacheConfig, signIn: (id: string) => Promise<string>) {
    const { ask, accounts } = await start(store, config);
    for (const id of [ODD, EVEN, ODD, EVEN]) {
      const text = await ask('{ me }', '{}', { authorization: await signIn(id) });
      expect(text).toBe(`{"data":{"me":"user ${id}"}}`);
    }
    expect(accounts.received).toHaveLength(2);
  }
  const insert = (from: object) => ({
    all: { request: [{ insert: { name: 'x-user', ...from } }] },
  });

  test('claims that differ in the last digit are two users', async () => {
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
    const { url } = await startHttpServer((_, response) => void response.end(keys));
    const authentication = { router: { jwt: { jwks: [{ url }] } } };
    const router = { authentication, headers: insert({ from_claim: 'uid' }) };
    await expectTwoUsers({ all: { private_id: { claim: 'uid' } }, router }, async (id) => {
      const claims = new CompactSign(Buffer.from(`{"uid":${id},"exp":99999999999}`));
      return `Bearer ${await claims.setProtectedHeader({ alg: 'ES256' }).sign(privateKey)}`;
    });
  });

  test('session values that differ in the last digit are two users', async () => {
    const { url } = await startHttpServer((request, response) => {
      response.end(`{"x-hasura-role":"user","x-hasura-user-id":${request.headers.authorization}}`);
    });
    const session = 'x-hasura-user-id';
    const router = {
      authentication: { webhook: { url } },
      headers: insert({ from_session: session }),
    };
    await expectTwoUsers({ all: { private_id: { session } }, router }, async (id) => id);
  });
});
