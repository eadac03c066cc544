import { SHARED_KEY } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startSubgraph } from '../support/startSubgraph.js';

export const LOANS_KEY = 'the-key-of-loans';

/** Six entries: `book` twice and `shelf` in books; two Books and a Shelf in loans. */
const EVERYTHING = `{
  one: book(id: 1) { title due }
  two: book(id: 2) { title due }
  shelf { label free }
}`;

/** A gateway with a full cache. `all` is merged into `response_cache.subgraph.all`. */
export async function startLibrary({ all = {}, loans: own = {}, config = {} } = {}) {
  const cacheControl = 'public, max-age=600, stale-if-error=600';
  const books = await startSubgraph({
    name: 'books',
    cacheControl,
    sdl: `
      type Query { book(id: ID!): Book @cacheTag(format: "book-{$args.id}")  shelf: Shelf }
      type Book @key(fields: "id") { id: ID!  title: String }
      type Shelf @key(fields: "room row") { room: String!  row: Int!  label: String }`,
    resolvers: {
      Query: {
        book: (_, { id }) => ({ id, title: `Volume ${id}` }),
        shelf: () => ({ room: 'café', row: 7, label: 'Poetry' }),
      },
    },
  });
  const loans = await startSubgraph({
    name: 'loans',
    cacheControl,
    sdl: `
      type Book @key(fields: "id") @cacheTag(format: "book-{$key.id}") { id: ID!  due: String }
      type Shelf @key(fields: "room row") { room: String!  row: Int!  free: Int }`,
    resolvers: { Book: { due: () => 'Friday' }, Shelf: { free: () => 3 } },
  });
  const subgraph = {
    all: { invalidation: { enabled: true, shared_key: SHARED_KEY }, ...all },
    subgraphs: { loans: { invalidation: { enabled: true, shared_key: LOANS_KEY }, ...own } },
  };
  const gateway = await startGateway({
    subgraphs: [books, loans],
    config: { response_cache: { enabled: true, debug: true, subgraph }, ...config },
  });

  /** Fills the cache, and names the entries that were missing from it. */
  async function refill(): Promise<string[]> {
    const { extensions } = await gateway.query(EVERYTHING, {
      headers: { 'apollo-cache-debugging': 'true' },
    });
    return extensions.apolloCacheDebugging.data
      .filter(({ source }) => source === 'subgraph')
      .map(
        ({ subgraphName, kind }) =>
          `${subgraphName}:${kind.rootFields?.[0] ?? kind.typename}${kind.entityKey?.id ?? ''}`,
      )
      .sort();
  }
  const entries = await refill();
  return { ...gateway, books, loans, entries, refill };
}
