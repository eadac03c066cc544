import { join } from 'node:path';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { startSubgraph, type TestSubgraph } from '../support/startSubgraph.js';
import { tempFolder } from '../support/tempFolder.js';

export const USER_STUB = 'type User @key(fields: "id") { id: ID! }';

export const ADMIN = { headers: { 'x-hasura-admin-secret': 'a-long-admin-secret' } };

/** The options of a query sent as this user. */
export const as = (id: string, role = 'user') => ({ headers: { authorization: `${id} ${role}` } });

export const CACHE = {
  enabled: true,
  subgraph: {
    all: {
      private_id: { session: 'x-hasura-user-id' },
      invalidation: { enabled: true, shared_key: SHARED_KEY },
    },
  },
};

export async function startUsers() {
  const names = new Map([
    ['1', 'Ada'],
    ['2', 'Bo'],
  ]);
  const user = ({ id }) => (names.has(id) ? { id, name: names.get(id) } : null);
  const subgraph = await startSubgraph({
    name: 'users',
    cacheControl: 'public, max-age=60',
    sdl: `
      type Query { user(id: ID!): User  users: [User!]! }
      type Mutation { renameUser(id: ID!, name: String!): User }
      type User @key(fields: "id") { id: ID!  name: String! }`,
    resolvers: {
      Query: {
        user: (_, args) => user(args),
        users: () => [...names.keys()].map((id) => user({ id })),
      },
      Mutation: {
        renameUser(_, { id, name }) {
          if (!names.has(id)) throw new Error('No such user.');
          names.set(id, name);
          return user({ id });
        },
      },
      User: { __resolveReference: user },
    },
  });
  return Object.assign(subgraph, { names });
}

/** An auth webhook that takes `Authorization: <user id> <role>` at its word. */
async function startWebhook(): Promise<string> {
  const { url } = await startHttpServer((request, response) => {
    const [id, role = 'anonymous'] = request.headers.authorization?.split(' ') ?? [];
    response.end(JSON.stringify({ 'x-hasura-user-id': id, 'x-hasura-role': role }));
  });
  return url;
}

export interface ActionsOptions {
  sdl: string;
  handlers: Record<string, object>;
  /** `actions.async`. */
  jobs?: object;
  config?: object;
  users?: TestSubgraph;
}

/** A gateway with the cache on, the subgraph `users`, a webhook and these actions. */
export async function startActions({ sdl, handlers, jobs, config, users }: ActionsOptions) {
  const file = join(tempFolder({ 'actions.graphql': sdl }), 'actions.graphql');
  return startGateway({
    subgraphs: [users ?? (await startUsers())],
    config: {
      response_cache: CACHE,
      authentication: {
        admin_secret: 'a-long-admin-secret',
        webhook: { url: await startWebhook(), timeout: '30s' },
      },
      actions: { sdl: file, handlers, ...(jobs && { async: jobs }) },
      ...config,
    },
  });
}
