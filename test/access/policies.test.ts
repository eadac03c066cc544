import { describe, expect, it } from 'vitest';
import type { HookContext, Hooks } from '../../gateway/core/hooks/Hooks.js';
import { embedGateway } from '../support/embedGateway.js';
import type { Result } from '../support/gatewayClient.js';
import { spawnLarder } from '../support/spawnLarder.js';
import { startSubgraph } from '../support/startSubgraph.js';
import { openStream } from '../support/streamClients.js';
import { ADMIN_SECRET, AS_ADMIN } from './startAccounts.js';

const POLICIES = 'apollo::authorization::required_policies';
const CACHE = { enabled: true, cached_directive: { enabled: true } };

function startStaff() {
  const ada = { id: 1, name: 'Ada', salary: 9, badge: 7, notes: 'none', file: { text: 'x' } };
  return startSubgraph({
    name: 'staff',
    cacheControl: 'public, max-age=600',
    sdl: `
      type Query { employee: Employee }
      type Employee @key(fields: "id badge") {
        id: ID
        badge: Int @policy(policies: [["security"]])
        name: String
        salary: Int @policy(policies: [["hr", "eu"], ["self"]])
        notes: String @policy(policies: [["hr"]]) @requiresScopes(scopes: [["notes"], ["all"]]) @authenticated
        file: File
      }
      type File @policy(policies: [["constructor"]]) { text: String }`,
    resolvers: { Query: { employee: () => ada } },
  });
}

/** Grants the policies that the header `x-grants` lists. */
const byHeader: Hooks = {
  onOperation({ values, headers }) {
    const policies = (values.get(POLICIES) ?? {}) as Record<string, unknown>;
    const granted = headers.get('x-grants')?.split(' ') ?? [];
    for (const name of Object.keys(policies)) policies[name] = granted.includes(name);
  },
};
const granting = (names: string) => ({ headers: { 'x-grants': names } });

async function start(hooks: Hooks[], config: object = {}) {
  const staff = await startStaff();
  const gateway = await embedGateway({
    subgraphs: [staff],
    hooks,
    config: { authentication: { admin_secret: ADMIN_SECRET }, response_cache: CACHE, ...config },
  });
  return { staff, gateway };
}

const salaryIn = ({ data }: Pick<Result, 'data'>) => data.employee.salary;

describe('@policy', () => {
  it.each(['', 'query @cached'])('is decided for each "%s {...}", in any cache', async (prefix) => {
    const { gateway, staff } = await start([byHeader]);
    const ask = (names: string) =>
      gateway.query(`${prefix} { employee { name salary } }`, granting(names));

    expect((await ask('hr')).body).toMatchObject({
      data: { employee: { name: 'Ada', salary: null } },
      errors: [
        { path: ['employee', 'salary'], extensions: { code: 'UNAUTHORIZED_FIELD_OR_TYPE' } },
      ],
    });
    expect(staff.takeCalls()[0]!.query).not.toContain('salary');
    for (let round = 0; round < 4; round++) {
      const results = [await ask('hr eu'), await ask('eu'), await ask('self'), await ask('')];
      expect(results.map(salaryIn)).toEqual([9, null, 9, null]);
      expect(results[0]!.headers['cache-control']).toContain('private');
      expect(results[0]!.headers.vary).toContain('x-grants');
    }
    expect(staff.calls).toHaveLength(1);
  });

  it('tells hooks what the operation requires, and keeps what onRequest has decided', async () => {
    const seen: unknown[] = [];
    const note = ({ values }: HookContext) =>
      void seen.push(Object.fromEntries([...values].filter(([key]) => /authorization/.test(key))));
    const onRequest = ({ values }: HookContext) => void values.set(POLICIES, { self: true });
    const { gateway } = await start([{ onRequest, onOperation: note }]);

    const { data } = await gateway.query('{ employee { salary notes file { text } } }');
    expect(data.employee).toEqual({ salary: 9, notes: null, file: null });
    await gateway.query('{ employee { name } }');
    expect(seen).toEqual([
      {
        'apollo::authorization::authentication_required': true,
        'apollo::authorization::required_scopes': ['all', 'notes'],
        [POLICIES]: { constructor: null, eu: null, hr: null, self: true },
      },
      { [POLICIES]: { self: true } },
    ]);
  });

  it('is granted by true and by nothing like it', async () => {
    let decision: unknown;
    const { gateway } = await start([
      { onOperation: ({ values }) => void values.set(POLICIES, decision) },
    ]);
    for (decision of [{ self: 'true' }, { self: 1 }, { self: null }, ['self'], true, undefined])
      expect(salaryIn(await gateway.query('{ employee { salary } }'))).toBeNull();
    decision = { self: true };
    expect(salaryIn(await gateway.query('{ employee { salary } }'))).toBe(9);
  });

  it('does not stand in for the other directives of its field', async () => {
    const { gateway } = await start([byHeader]);
    const { data } = await gateway.query('{ employee { notes } }', granting('hr'));
    expect(data).toEqual({ employee: { notes: null } });
  });

  it('is decided for each operation of a batch', async () => {
    const onRequest = ({ values }: HookContext) => void values.set(POLICIES, {});
    const onOperation = ({ values, operation }: HookContext) => {
      if (operation?.name === 'Own') Object.assign(values.get(POLICIES) as object, { self: true });
    };
    const { gateway } = await start([{ onRequest, onOperation }], { batching: { enabled: true } });
    const batch = ['Own', 'Other'].map((name) => ({
      query: `query ${name} { employee { salary } }`,
    }));
    expect((await gateway.post(gateway.url, batch)).body.map(salaryIn)).toEqual([9, null]);
  });

  it('denies all but the admin when nothing decides it, and says so at start-up', async () => {
    const { gateway } = await start([]);
    expect(salaryIn(await gateway.query('{ employee { salary } }'))).toBeNull();
    expect(salaryIn(await gateway.query('{ employee { salary } }', AS_ADMIN))).toBe(9);
    expect(JSON.stringify(gateway.logs)).toContain('no hook or coprocessor decides policies');
  });

  it('keeps live queries of differently granted callers apart', async () => {
    const response_cache = { ...CACHE, live_queries: { enabled: true } };
    const { gateway } = await start([byHeader], { response_cache });
    const watch = async (names: string) => {
      const query = 'query @live { employee { salary } }';
      return salaryIn(await (await openStream('sse', gateway.url, query, granting(names))).next());
    };
    expect([await watch('self'), await watch('hr'), await watch('self')]).toEqual([9, null, 9]);
  });

  it('keeps a guarded key out of the debugger', async () => {
    const { gateway } = await start([byHeader], { response_cache: { ...CACHE, debug: true } });
    const debug = async (query: string) => {
      const headers = { 'apollo-cache-debugging': 'true', 'x-grants': 'security' };
      return JSON.stringify((await gateway.query(query, { headers })).extensions);
    };
    expect(await debug('{ employee { name badge } }')).toMatch(/badge\\*":7/);
    // This operation does not name the policy, so nothing has granted it.
    expect(await debug('{ employee { name } }')).not.toMatch(/badge\\*":7/);
  });

  it('is decided by a module of the binary', async () => {
    const larder = await spawnLarder({
      subgraphs: [await startStaff()],
      config: { response_cache: CACHE, hooks: [{ module: './policies.mjs' }] },
      files: {
        'policies.mjs': `export default {
          onOperation: ({ values, headers }) => { values.get('${POLICIES}').self = headers.has('x-self') },
        }`,
      },
    });
    const ask = async (headers: Record<string, string>) =>
      salaryIn(await larder.query('{ employee { salary } }', { headers }));
    for (let round = 0; round < 4; round++)
      expect([await ask({ 'x-self': '1' }), await ask({})]).toEqual([9, null]);
  });
});
