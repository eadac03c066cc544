import { once } from 'node:events';
import { getIntrospectionQuery } from 'graphql';
import { describe, expect, it } from 'vitest';
import { startHttpServer } from '../support/startHttpServer.js';
import {
  ADMIN_SECRET,
  AS_ADMIN,
  ME,
  outcomeOf,
  refusal,
  session,
  startAccounts,
} from './startAccounts.js';
import { startIssuer } from './startIssuer.js';

const DEPTH_2 = '{ me { friend { id } } }';
const DEPTH_3 = '{ me { ...Friend } } fragment Friend on User { friend { ... { friend { id } } } }';

async function start(config: object) {
  const issuer = await startIssuer();
  const authentication = { ...issuer.authentication(), admin_secret: ADMIN_SECRET };
  return {
    user: await issuer.as(session('ada')),
    ...(await startAccounts({ authentication, ...config })),
  };
}

function excess(code: string, noun: string, actual: number, max: number) {
  return refusal(code, `The operation's ${noun} is ${actual}, above the limit of ${max}.`);
}

describe('api_limits', () => {
  it('counts depth in nodes, through fragments, by role', async () => {
    const depth_limit = { global: 1, per_role: { user: 2 } };
    const { gateway, user } = await start({ api_limits: { depth_limit } });
    expect(outcomeOf(await gateway.query(ME))).toBe('ok');
    expect(outcomeOf(await gateway.query(DEPTH_2, user))).toBe('ok');
    expect((await gateway.query(DEPTH_2)).body).toEqual(
      excess('depth-limit-exceeded', 'depth', 2, 1),
    );
    expect((await gateway.query(DEPTH_3, user)).body).toEqual(
      excess('depth-limit-exceeded', 'depth', 3, 2),
    );
    expect(outcomeOf(await gateway.query(DEPTH_3, AS_ADMIN))).toBe('ok');
  });

  it('exempts introspection from depth, and not what stands beside it', async () => {
    const { gateway } = await start({
      supergraph: { introspection: true },
      api_limits: { depth_limit: { global: 1 } },
    });
    expect(outcomeOf(await gateway.query(getIntrospectionQuery()))).toBe('ok');
    const disguised = '{ __schema { types { name } } schema: me { friend { id } } }';
    expect(outcomeOf(await gateway.query(disguised))).toBe('depth-limit-exceeded');
  });

  it('counts a node each time its fragment is spread, in the chosen operation only', async () => {
    const { gateway, accounts } = await start({ api_limits: { node_limit: { global: 3 } } });
    const document = `
      query One { me { ...F } motto }
      query Two { a: me { ...F } b: me { ...F } }
      fragment F on User { friend { id role } }`;
    const { body } = await gateway.query(document, { operationName: 'Two' });
    expect([body, accounts.calls]).toEqual([excess('node-limit-exceeded', 'node count', 4, 3), []]);
    expect(outcomeOf(await gateway.query(document, { operationName: 'One' }))).toBe('ok');
  });

  it('measures fragments that expand to a million million nodes', async () => {
    const { gateway } = await start({ api_limits: { node_limit: { global: 100 } } });
    let query = '{ me { ...F40 } } fragment F0 on User { id }';
    for (let i = 1; i <= 40; i++) {
      query += ` fragment F${i} on User { a: friend { ...F${i - 1} } b: friend { ...F${i - 1} } }`;
    }
    const { body } = await gateway.query(query);
    expect(body).toEqual(excess('node-limit-exceeded', 'node count', 2 ** 41 - 1, 100));
  });

  it('holds the unauthorized role to its own limit, under the configured name', async () => {
    const { gateway } = await startAccounts({
      authentication: { unauthorized_role: 'guest' },
      api_limits: { depth_limit: { global: 5, per_role: { guest: 1 } } },
    });
    expect(outcomeOf(await gateway.query(DEPTH_2))).toBe('depth-limit-exceeded');
  });

  it('refuses a batch that is too long as a whole', async () => {
    const { gateway, user, accounts } = await start({
      batching: { enabled: true, mode: 'batch_http_link' },
      api_limits: { batch_limit: { global: 1, per_role: { user: 2 } } },
    });
    const batch = [{ query: ME }, { query: ME }];
    const { body } = await gateway.post(gateway.url, batch);
    expect(body).toEqual(
      refusal('batch-limit-exceeded', 'The batch has 2 operations, above the limit of 1.'),
    );
    expect(accounts.calls).toEqual([]);
    expect((await gateway.post(gateway.url, batch, user.headers)).body.map(outcomeOf)).toEqual([
      'ok',
      'ok',
    ]);
  });

  it('ends an operation at its time limit, and cancels the call to the subgraph', async () => {
    const closed: Promise<unknown>[] = [];
    const silent = await startHttpServer(
      (_, response) => void closed.push(once(response, 'close')),
    );
    const { gateway } = await start({
      override_subgraph_url: { accounts: silent.url },
      api_limits: { time_limit: { global: 1 } },
    });
    // The limit also covers planning, which a busy machine may not finish in time at first.
    while (closed.length === 0) {
      const result = await gateway.query(ME);
      expect([outcomeOf(result), result.headers['cache-control']]).toEqual([
        'time-limit-exceeded',
        'no-store',
      ]);
    }
    await Promise.all(closed);
  });

  it.each([
    ['application/json', 200],
    ['application/graphql-response+json', 504],
  ])('answers as %s with %i', async (accept, status) => {
    const silent = await startHttpServer(() => undefined);
    const { gateway } = await start({
      override_subgraph_url: { accounts: silent.url },
      api_limits: { time_limit: { global: 1 } },
    });
    const result = await gateway.query(ME, { headers: { accept } });

    expect([result.status, outcomeOf(result)]).toEqual([status, 'time-limit-exceeded']);
  });

  it("does not end one role's fetch at the time limit of another that shares it", async () => {
    const { gateway, accounts, user } = await start({
      api_limits: { time_limit: { per_role: { anonymous: 1 } } },
    });
    const gate = accounts.hold();
    const patient = gateway.query('{ motto }', user);
    await gate.reached;
    const second = accounts.hold();
    expect(outcomeOf(await gateway.query('{ motto }'))).toBe('time-limit-exceeded');
    gate.release();
    second.release();
    expect((await patient).body).toEqual({ data: { motto: 'Keep cool' } });
  });

  it('applies none when disabled', async () => {
    const { gateway } = await start({
      api_limits: {
        disabled: true,
        depth_limit: { global: 1 },
        rate_limit: { global: { max_reqs_per_min: 1 } },
      },
    });
    for (let i = 0; i < 2; i++) expect(outcomeOf(await gateway.query(DEPTH_3))).toBe('ok');
  });

  it('tells telemetry of each refusal', async () => {
    const { gateway, user } = await start({ api_limits: { depth_limit: { global: 1 } } });
    const refusals: unknown[] = [];
    gateway.events.on('limitRefusal', ({ role, code }) => refusals.push({ role, code }));
    await gateway.query(DEPTH_2, user);
    expect(refusals).toEqual([{ role: 'user', code: 'depth-limit-exceeded' }]);
  });
});

describe('limits.max_*', () => {
  it.each([
    ['max_depth', ME, DEPTH_2, excess('MAX_DEPTH_LIMIT', 'depth', 3, 2)],
    ['max_height', '{ me { id same: id } }', ME, excess('MAX_HEIGHT_LIMIT', 'height', 3, 2)],
    [
      'max_aliases',
      '{ a: me { b: id } }',
      '{ a: me { b: id c: id } }',
      excess('MAX_ALIASES_LIMIT', 'alias count', 3, 2),
    ],
    [
      'max_root_fields',
      '{ motto a: motto }',
      '{ motto a: motto ... { b: motto } }',
      excess('MAX_ROOT_FIELDS_LIMIT', 'root field count', 3, 2),
    ],
  ])('%s: 2 admits %s and refuses %s', async (key, within, beyond, expected) => {
    const { gateway } = await start({ limits: { [key]: 2 } });
    expect(outcomeOf(await gateway.query(within))).toBe('ok');
    expect(await gateway.query(beyond)).toMatchObject({ status: 400, body: expected });
  });

  it('only logs under warn_only, once for an operation', async () => {
    const { gateway } = await start({ limits: { max_depth: 2, warn_only: true } });
    for (let i = 0; i < 2; i++) expect(outcomeOf(await gateway.query(DEPTH_2))).toBe('ok');
    expect(
      JSON.stringify(gateway.logs).match(/depth is 3, above the limit of 2\. It is served/g),
    ).toHaveLength(1);
  });
});
