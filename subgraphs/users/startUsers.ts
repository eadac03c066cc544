import type { ApolloServerPlugin } from '@apollo/server';
import { Kind } from 'graphql';
import type { Address, Service } from '../Service.js';
import { startSubgraph, type Context } from '../startSubgraph.js';

interface User {
  id: string;
  name: string;
  email: string;
}

const users: readonly User[] = [
  { id: '42', name: 'Ada', email: 'ada@example.com' },
  { id: '43', name: 'Basil', email: 'basil@example.com' },
  { id: '44', name: 'Clementine', email: 'clementine@example.com' },
];

const findUser = (id: unknown): User | undefined => users.find((user) => user.id === id);

/**
 * The schema has no cache hints, so Apollo Server answers `no-store`. An answer to `me` alone says
 * `private` instead and names no lifetime: it is kept for each user, for router.yaml's `ttl`.
 */
const meIsPrivate: ApolloServerPlugin<Context> = {
  requestDidStart: () =>
    Promise.resolve({
      willSendResponse({ operation, response }) {
        const asksOnlyForMe = operation?.selectionSet.selections.every(
          (selection) => selection.kind === Kind.FIELD && selection.name.value === 'me',
        );
        if (asksOnlyForMe) response.http.headers.set('cache-control', 'private');
        return Promise.resolve();
      },
    }),
};

export function startUsers(address: Address): Promise<Service> {
  return startSubgraph(address, {
    name: 'users',
    schemaFile: new URL('schema.graphql', import.meta.url),
    plugins: [meIsPrivate],
    resolvers: {
      Query: {
        user: (_, { id }: { id: string }) => findUser(id),
        users: () => users,
        // The gateway has verified the token, and sends its `sub` claim in this header.
        me: (_, __, { headers }) => findUser(headers['x-user-id']),
      },
      User: { __resolveReference: ({ id }: User) => findUser(id) },
    },
  });
}
