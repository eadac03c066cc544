import type { Result } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';

export const ADMIN_SECRET = 'test-admin-secret';
export const AS_ADMIN = { headers: { 'x-hasura-admin-secret': ADMIN_SECRET } };
export const ME = '{ me { id role } }';

/** A subgraph that tells who Larder says is asking. */
export function startAccountsSubgraph() {
  return startSubgraph({
    name: 'accounts',
    cacheControl: 'private, max-age=600',
    sdl: `
      type Query { me: User  motto: String }
      type User { id: ID  role: String  friend: User }`,
    resolvers: {
      Query: {
        me: (_: unknown, __: unknown, { headers }: SubgraphContext) => ({
          id: headers['x-user-id'],
          role: headers['x-role'],
        }),
        motto: (_: unknown, __: unknown, { setHeader }: SubgraphContext) => {
          setHeader('cache-control', 'public, max-age=600');
          return 'Keep cool';
        },
      },
      User: { friend: (user: unknown) => user },
    },
  });
}

/** A caching gateway that sends the session's user and role to that subgraph. */
export async function startAccounts(config: object = {}, cacheOfAll: object = {}) {
  const accounts = await startAccountsSubgraph();
  const request = [
    { insert: { name: 'x-user-id', from_session: 'x-hasura-user-id' } },
    { insert: { name: 'x-role', from_session: 'x-hasura-role' } },
  ];
  const all = { private_id: { session: 'x-hasura-user-id' }, ...cacheOfAll };
  const gateway = await startGateway({
    subgraphs: [accounts],
    config: {
      headers: { all: { request } },
      response_cache: { enabled: true, subgraph: { all } },
      ...config,
    },
  });
  return { accounts, gateway };
}

export function session(id: string, role = 'user') {
  return { 'x-hasura-user-id': id, 'x-hasura-role': role };
}

/** The code of the first error, or `ok`. */
export function outcomeOf(result: Pick<Result, 'errors'>): string {
  return result.errors ? result.errors[0].extensions?.code : 'ok';
}

export function refusal(code: string, message: string) {
  return { errors: [{ message, extensions: { code } }] };
}
