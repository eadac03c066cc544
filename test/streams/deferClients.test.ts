import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { Defer20220824Handler, GraphQL17Alpha9Handler } from '@apollo/client/incremental';
import { Client, fetchExchange } from '@urql/core';
import { beforeAll, expect, test, vi } from 'vitest';
import { spawnLarder } from '../support/spawnLarder.js';
import { openDeferred } from './deferredParts.js';
import { startLibrary } from './library.js';

/* eslint-disable @typescript-eslint/no-explicit-any -- tests reach freely into JSON */

const QUERY = `query Shelf {
  books { id title ... @defer { stars latest { id ...Text @defer } } }
} fragment Text on Review { text }`;
const WAIT = { timeout: 20_000 };

const FIRST = { books: [{ title: 'Emma' }, { title: 'Ulysses' }] };
const SECOND = {
  books: [
    { stars: 3, latest: { id: 'r1' } },
    { stars: 4, latest: { id: 'r2' } },
  ],
};
const LAST = {
  books: [
    { title: 'Emma', stars: 3, latest: { text: 'Text r1' } },
    { title: 'Ulysses', stars: 4, latest: { text: 'Text r2' } },
  ],
};

let url: string;
let library: Awaited<ReturnType<typeof startLibrary>>;
beforeAll(async () => {
  library = await startLibrary();
  ({ url } = await spawnLarder({ subgraphs: library.subgraphs }));
});

/** Each part must reach the client while the next is still held in its subgraph. */
async function expectThreeStages(
  watch: (show: (result: any) => void) => { unsubscribe(): void },
  ending: object,
) {
  const [stars, text] = [library.hold('stars'), library.hold('text')];
  let latest: any;
  const watching = watch((result) => (latest = result));
  await vi.waitFor(() => expect(latest?.data).toMatchObject(FIRST), WAIT);
  stars.release();
  await vi.waitFor(() => expect(latest.data).toMatchObject(SECOND), WAIT);
  text.release();
  await vi.waitFor(() => expect(latest).toMatchObject({ data: LAST, ...ending }), WAIT);
  expect(latest.error).toBeUndefined();
  watching.unsubscribe();
}

const HANDLERS = [
  ['Defer20220824Handler', Defer20220824Handler],
  ['GraphQL17Alpha9Handler', GraphQL17Alpha9Handler],
] as const;

function apollo(Handler: (typeof HANDLERS)[number][1]) {
  const link = new HttpLink({ uri: url });
  return new ApolloClient({ link, cache: new InMemoryCache(), incrementalHandler: new Handler() });
}

test.for(HANDLERS)('Apollo Client with %s shows each part', async ([, Handler]) => {
  const query = gql(QUERY);
  await expectThreeStages((show) => apollo(Handler).watchQuery({ query }).subscribe(show), {
    dataState: 'complete',
    loading: false,
  });
});

test.for(HANDLERS)(
  'Apollo Client with %s gets the error of a failed fragment',
  async ([, Handler]) => {
    const query = gql('{ book(id: 2) { id title ... @defer { verdict } } }');
    let latest: any;
    const watching = apollo(Handler)
      .watchQuery({ query, errorPolicy: 'all' })
      .subscribe((result) => (latest = result));
    await vi.waitFor(
      () => expect(latest?.error?.errors).toMatchObject([{ path: ['book', 'verdict'] }]),
      WAIT,
    );
    expect(latest.data.book.title).toBe('Ulysses');
    watching.unsubscribe();
  },
);

test('urql shows each part', async () => {
  const fetchOptions = { headers: { 'apollo-require-preflight': 'true' } };
  const client = new Client({ url, fetchOptions, exchanges: [fetchExchange] });
  await expectThreeStages((show) => client.query(QUERY, {}).subscribe(show), { hasNext: false });
});

test('meros reads the first part before the second exists', async () => {
  const stars = library.hold('stars');
  const response = await openDeferred(url, QUERY, { format: 'v0.2' });
  expect((await response.next()).data).toMatchObject(FIRST);
  stars.release();
  expect((await response.merged()).data).toMatchObject(LAST);
});
