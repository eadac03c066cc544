import { afterEach, describe, expect, it, vi } from 'vitest';
import { Gate } from '../support/Gate.js';
import { ADMIN, as, CACHE, startActions, startUsers, USER_STUB } from './startActions.js';
import { startHandler, type Handle } from './startHandler.js';

const sdl = `
  type Query {
    featured(topic: String! = "baking"): User @cacheTag(format: "featured-{$args.topic}")
    first: String
    second: String
    staffOnly: String
    forwarding: String
  }
  type Mutation { rename(id: ID!, name: String!): User }
  ${USER_STUB}`;

async function start(handle: Handle, config?: object) {
  const users = await startUsers();
  const handler = await startHandler(handle);
  const { url } = handler;
  const handlers = {
    ...Object.fromEntries(['featured', 'first', 'second', 'rename'].map((name) => [name, { url }])),
    staffOnly: { url, roles: ['staff'] },
    forwarding: { url, forward_client_headers: true },
  };
  const gateway = await startActions({ sdl, users, handlers, config });
  const takeCalls = () => handler.calls.splice(0).map(({ payload }) => payload.action.name);
  return { gateway, handler, users, takeCalls };
}

const PUBLIC = { 'cache-control': 'public, max-age=60' };
const advanceSeconds = (seconds: number) => vi.setSystemTime(Date.now() + seconds * 1000);

afterEach(() => void vi.useRealTimers());

describe('a query action', () => {
  it('is cached for each argument, and purged by tag, entity and subgraph', async () => {
    const { gateway, takeCalls } = await start(() => ({
      headers: { ...PUBLIC, 'cache-tag': 'home, week-3' },
      body: { id: 1 },
    }));
    const query = '{ featured { name } }';
    expect((await gateway.query(query)).data).toEqual({ featured: { name: 'Ada' } });
    await gateway.query('{ f: featured(topic: "baking") { name } }');
    expect(takeCalls()).toEqual(['featured']);

    for (const item of [
      { kind: 'cache_tag', cache_tag: 'featured-baking' },
      { kind: 'cache_tag', cache_tag: 'week-3' },
      { kind: 'entity', subgraph: 'actions', type: 'User', key: { id: 1 } },
      { kind: 'subgraph', subgraph: 'actions' },
    ]) {
      expect((await gateway.purge([item])).body).toEqual({ count: 1 });
      await gateway.query(query);
      await gateway.query(query);
      expect(takeCalls()).toEqual(['featured']);
    }

    await gateway.query('{ featured(topic: "pickling") { name } }');
    expect(takeCalls()).toEqual(['featured']);
  });

  it("has its own handler's lifetime beside another action", async () => {
    const { gateway, takeCalls } = await start((_, { payload: { action } }) => ({
      headers: { 'cache-control': `public, max-age=${action.name === 'first' ? 100 : 1000}` },
      body: action.name,
    }));
    await gateway.query('{ first second }');
    takeCalls();
    advanceSeconds(500);
    const { data } = await gateway.query('{ first second }');
    expect(data).toEqual({ first: 'first', second: 'second' });
    expect(takeCalls()).toEqual(['first']);
  });

  it('is not cached when its handler gives no lifetime', async () => {
    const { gateway, takeCalls } = await start(() => ({ body: 'a' }));
    await gateway.query('{ first }');
    expect((await gateway.query('{ first }')).headers['cache-control']).toBe('no-store');
    expect(takeCalls()).toEqual(['first', 'first']);
  });

  it('is kept for each user unless it says public', async () => {
    const { gateway, takeCalls } = await start((_, { payload }) => ({
      headers: { 'cache-control': 'max-age=60' },
      body: payload.session_variables['x-hasura-user-id'] ?? 'nobody',
    }));
    const answers = [];
    for (const caller of [as('1'), as('2'), as('1'), undefined, undefined]) {
      answers.push((await gateway.query('{ first }', caller)).data.first);
    }
    expect(answers).toEqual(['1', '2', '1', 'nobody', 'nobody']);
    expect(takeCalls()).toHaveLength(4);
  });

  it('is not served from the cache to a role that may not call it', async () => {
    const { gateway, takeCalls } = await start(() => ({ headers: PUBLIC, body: 'payroll' }));
    for (const caller of [as('1', 'staff'), as('2', 'staff'), as('1', 'staff'), ADMIN, ADMIN]) {
      expect((await gateway.query('{ staffOnly }', caller)).data).toEqual({ staffOnly: 'payroll' });
    }
    expect(takeCalls()).toHaveLength(2);
    for (const caller of [undefined, as('1'), as('1', 'admin')]) {
      expect((await gateway.query('{ staffOnly }', caller)).data).toEqual({ staffOnly: null });
    }
  });

  it('with forwarded headers is neither stored nor shared, whatever is forced', async () => {
    const gate = new Gate();
    const { gateway, takeCalls } = await start(
      async (_, { headers }) => {
        await gate.pass();
        return { headers: PUBLIC, body: headers['x-tenant'] };
      },
      {
        response_cache: {
          ...CACHE,
          cached_directive: { enabled: true },
          subgraph: { all: { ...CACHE.subgraph.all, force_ttl: '60s' } },
        },
      },
    );
    const ask = async (tenant: string, query = '{ forwarding }') =>
      (await gateway.query(query, { headers: { 'x-tenant': tenant } })).data.forwarding;
    const together = Promise.all([ask('a'), ask('b'), ask('c')]);
    await gate.reached;
    gate.release();
    expect(await together).toEqual(['a', 'b', 'c']);
    for (const tenant of ['a', 'b', 'a']) {
      expect(await ask(tenant)).toBe(tenant);
      expect(await ask(tenant, 'query @cached { forwarding }')).toBe(tenant);
    }
    expect(takeCalls()).toHaveLength(9);
  });

  it('is served stale when its handler fails, but not when it refuses', async () => {
    const headers = { 'cache-control': 'public, max-age=60, stale-if-error=6000' };
    const { gateway, handler } = await start(() => ({ headers, body: 'old' }));
    await gateway.query('{ first }');
    advanceSeconds(100);

    handler.handle = () => ({ status: 503 });
    expect((await gateway.query('{ first }')).body).toEqual({ data: { first: 'old' } });
    for (const body of [{ message: 'No.' }, undefined]) {
      handler.handle = () => ({ status: 403, body });
      expect((await gateway.query('{ first }')).data).toEqual({ first: null });
    }
  });
});

describe('a mutation action', () => {
  it('purges what it returns before the rest of its plan runs', async () => {
    const { gateway, users } = await start(({ id, name }) => {
      users.names.set(id, name);
      return { headers: PUBLIC, body: { id } };
    });
    await gateway.query('{ users { name } }');
    for (const name of ['Cy', 'Di']) {
      const result = await gateway.query(`mutation { rename(id: 1, name: "${name}") { name } }`);
      expect(result.body).toEqual({ data: { rename: { name } } });
      expect(result.headers['cache-control']).toBe('no-store');
      expect((await gateway.query('{ users { name } }')).data.users[0]).toEqual({ name });
    }
  });

  it('keeps the result of one field when the next one fails', async () => {
    const { gateway } = await start(({ id }) => (id === '1' ? { body: { id } } : { status: 500 }));
    const { body } = await gateway.query(
      'mutation { a: rename(id: 1, name: "") { name } b: rename(id: 2, name: "") { name } }',
    );
    expect(body).toMatchObject({
      data: { a: { name: 'Ada' }, b: null },
      errors: [{ path: ['b'] }],
    });
  });
});
