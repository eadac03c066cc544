import { Gate } from '../support/Gate.js';
import { startSubgraph, type SubgraphContext } from '../support/startSubgraph.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

/** Three subgraphs in which a test can hold any one field, to prove what does not wait for it. */
export async function startLibrary() {
  const gates = new Map<string, Gate>();
  const titles: Record<string, string> = { 1: 'Emma', 2: 'Ulysses' };
  type Resolver = (source: any, args: any, context: SubgraphContext) => unknown;
  const gated = (fields: Record<string, Resolver>) =>
    Object.fromEntries(
      Object.entries(fields).map(([name, resolve]) => [
        name,
        async (...given: Parameters<Resolver>) => {
          await gates.get(name)?.pass();
          return resolve(...given);
        },
      ]),
    );
  const book = (id: string) => ({ __typename: 'Book', id });
  const cacheControl = 'public, max-age=600';

  const [books, reviews, stock] = await Promise.all([
    startSubgraph({
      name: 'books',
      cacheControl,
      sdl: `
        interface Item { id: ID!  title: String }
        type Book implements Item @key(fields: "id") {
          id: ID!  title: String  summary: String  weight: Int  cover: Cover  cost: Int @authenticated
        }
        type Map implements Item @key(fields: "id") { id: ID!  title: String }
        type Cover { colour: String  artist: String }
        type Query {
          book(id: ID!): Book  books: [Book]  items: [Item]  motto: String
        }
        type Mutation { rename(id: ID!, title: String!): Book }`,
      resolvers: {
        Query: gated({
          book: (_, { id }) => (id in titles ? book(id) : null),
          books: () => ['1', '2'].map(book),
          items: () => [book('1'), { __typename: 'Map', id: 'm' }],
          motto: () => 'Read on',
        }),
        Mutation: gated({
          rename(_, { id, title }) {
            titles[id] = title;
            return book(id);
          },
        }),
        Book: gated({
          title: ({ id }) => titles[id],
          summary: ({ id }) => `Summary ${id}`,
          weight: ({ id }) => id * 100,
          cover: () => ({ colour: 'red', artist: 'Ann' }),
          cost: () => 3,
        }),
        Map: gated({ title: () => 'Wessex' }),
      },
    }),
    startSubgraph({
      name: 'reviews',
      cacheControl,
      sdl: `
        type Book @key(fields: "id") { id: ID!  stars: Int  verdict: String!  latest: Review }
        type Review @key(fields: "id") { id: ID!  text: String }`,
      resolvers: {
        Book: gated({
          stars: ({ id }) => Number(id) + 2,
          verdict({ id }) {
            if (id === '2') throw new Error('Nobody has finished it.');
            return 'Good';
          },
          latest: ({ id }) => ({ id: `r${id}` }),
        }),
        Review: gated({ text: ({ id }) => `Text ${id}` }),
      },
    }),
    startSubgraph({
      name: 'stock',
      cacheControl,
      sdl: `
        type Book @key(fields: "id") {
          id: ID!  copies: Int  weight: Int @external  postage: Int @requires(fields: "weight")
        }`,
      resolvers: {
        Book: gated({ copies: ({ id }) => id * 10, postage: ({ weight }) => weight / 50 }),
      },
    }),
  ]);

  /** Holds every resolver of a field until the gate is released. */
  function hold(field: string): Gate {
    const gate = new Gate();
    gates.set(field, gate);
    return gate;
  }

  const subgraphs = [books, reviews, stock];
  const takeCalls = () => subgraphs.flatMap((subgraph) => subgraph.takeCalls());
  return { books, reviews, stock, subgraphs, hold, takeCalls };
}
