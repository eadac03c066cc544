import { expect, test } from 'vitest';
import { as, MINUTE, openShop } from './shop.js';
import { inMemory, lookups, onEveryStore, propagate } from './stores.js';

const ME = '{ me { name } }';
const router = propagate('authorization', 'x-tenant');
const BY_AUTHORIZATION = { router, all: { private_id: { header: 'authorization' } } };
const tenant = (name: string) => ({ headers: { 'x-tenant': name } });

onEveryStore((store) => {
  test('each caller gets their own answer, and their repeats hit', async () => {
    const { query, accounts } = await openShop(store, BY_AUTHORIZATION);
    for (let round = 0; round < 4; round++) {
      expect((await query(ME)).data).toEqual({ me: null });
      for (const name of ['A', 'A', 'B']) {
        const { data, headers } = await query(ME, as(name));
        expect([data.me.name, headers['cache-control']]).toEqual([name, 'max-age=60,private']);
      }
    }
    expect(accounts.calls).toHaveLength(3);
  });

  test('two callers who ask at once make two calls', async () => {
    const { query, accounts, gateway } = await openShop(store, BY_AUTHORIZATION);
    const gate = accounts.hold();
    const bothAsked = lookups(gateway, 'accounts', 2);
    const asking = Promise.all(['A', 'B'].map((name) => query(ME, as(name))));
    await bothAsked;
    gate.release();
    expect((await asking).map(({ data }) => data.me.name)).toEqual(['A', 'B']);
    expect(accounts.calls).toHaveLength(2);
  });

  test('Vary splits entries, and reaches the client under its own name', async () => {
    const rule = { propagate: { named: 'x-shop', rename: 'x-tenant' } };
    const { query, accounts } = await openShop(store, {
      router: { headers: { all: { request: [rule] } } },
    });
    accounts.intercept(({ headers }) => (headers.vary = 'X-Tenant, Accept-Encoding'));
    for (const name of ['a', 'b', 'a', 'b', 'a', 'b', 'a', undefined]) {
      const { data, headers } = await query('{ tenant }', {
        headers: name ? { 'x-shop': name } : {},
      });
      expect(data.tenant).toBe(name ?? null);
      expect(headers.vary).toContain('x-shop');
    }
    expect(accounts.calls).toHaveLength(3);
  });

  test('an answer to credentials with a bare max-age is not stored without a private id', async () => {
    const { query, accounts } = await openShop(store, { router });
    accounts.cacheControl = 'max-age=60';
    for (const name of ['A', 'B', 'A']) {
      const { data, headers } = await query(ME, as(name));
      expect([data.me.name, headers['cache-control']]).toEqual([name, 'max-age=60,private']);
    }
    expect(accounts.calls).toHaveLength(3);
  });
});

inMemory((store) => {
  test('public answers are shared among callers with credentials, not with the anonymous', async () => {
    const { query, accounts } = await openShop(store, BY_AUTHORIZATION);
    accounts.cacheControl = MINUTE;
    const answers = [];
    for (const options of [{}, as('A'), as('B'), {}])
      answers.push((await query(ME, options)).data.me);
    expect(answers).toEqual([null, { name: 'A' }, { name: 'A' }, null]);
  });

  test("a borrowed id does not open another's entry while Authorization is forwarded", async () => {
    const { query } = await openShop(store, { router, all: { private_id: { cookie: 'user' } } });
    for (const name of ['A', 'B']) {
      const { data } = await query(ME, { headers: { authorization: name, cookie: 'user=1' } });
      expect(data.me.name).toBe(name);
    }
  });

  test('force_ttl keys a silent subgraph by every header from the caller but trace ids', async () => {
    const config = { router: propagate('x-tenant', 'traceparent'), all: { force_ttl: '30s' } };
    const { query, accounts } = await openShop(store, config);
    accounts.cacheControl = undefined;
    expect((await query('{ tenant }')).headers.vary).toContain('x-tenant');
    for (const [index, name] of ['a', 'b', 'a', 'b', 'a', 'b'].entries()) {
      const headers = { ...tenant(name).headers, traceparent: `trace-${index}` };
      expect((await query('{ tenant }', { headers })).data.tenant).toBe(name);
    }
    expect(accounts.calls).toHaveLength(3);
  });

  test('private holds against force_ttl', async () => {
    const { query, accounts } = await openShop(store, { router, all: { force_ttl: '30s' } });
    await query(ME, as('A'));
    await query(ME, as('A'));
    expect(accounts.calls).toHaveLength(2);
  });

  test("Vary: * is not stored, and a subgraph's headers are never replayed", async () => {
    const { query, accounts } = await openShop(store, { router });
    accounts.intercept(({ headers }) => Object.assign(headers, { vary: '*', 'set-cookie': 'a=b' }));
    await query('{ tenant }', tenant('a'));
    const { headers } = await query('{ tenant }', tenant('a'));
    expect(headers['cache-control']).toBe('no-store');
    expect(headers).not.toHaveProperty('set-cookie');
    expect(accounts.calls).toHaveLength(2);
  });
});
