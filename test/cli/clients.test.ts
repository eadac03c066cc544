import { createHash } from 'node:crypto';
import { ApolloClient, gql, HttpLink, InMemoryCache, type ApolloLink } from '@apollo/client';
import { BatchHttpLink } from '@apollo/client/link/batch-http';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { Client, fetchExchange } from '@urql/core';
import { persistedExchange } from '@urql/exchange-persisted';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { cached, startNotes } from '../transport/notes.js';
import { spawnLarder } from '../support/spawnLarder.js';

const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');
const note = (name: string) => gql(`query ${name}($id: ID!) { note(id: $id) { id text } }`);
const WRITE = gql('mutation Write($id: ID!) { write(id: $id, text: "Edited") { id text } }');

let url: string;
beforeAll(async () => {
  const config = { ...cached(), batching: { enabled: true, mode: 'batch_http_link' } };
  ({ url } = await spawnLarder({ subgraphs: [await startNotes()], config }));
});

/** The method of each HTTP request, and whether it held the text of a query. */
let sent: string[];
beforeEach(() => {
  sent = [];
});

const watchedFetch: typeof fetch = (target, init) => {
  sent.push(`${init.method} ${/query=|"query"/.test(`${target}${init.body}`) ? 'text' : 'hash'}`);
  return fetch(target, init);
};

describe('Apollo Client', () => {
  function connect(link: ApolloLink) {
    const client = new ApolloClient({ link, cache: new InMemoryCache() });
    const read = async (name: string, id: number) => {
      const options = { query: note(name), variables: { id }, fetchPolicy: 'no-cache' } as const;
      return (await client.query(options)).data.note.text;
    };
    return { client, read };
  }

  test('reads its own write, and gets the errors of an invalid query', async () => {
    const { client, read } = connect(new HttpLink({ uri: url }));
    expect(await read('Plain', 1)).toBe('Note 1');
    await client.mutate({ mutation: WRITE, variables: { id: 1 } });
    expect(await read('Plain', 1)).toBe('Edited');
    await expect(client.query({ query: gql('{ nope }') })).rejects.toThrow(/Cannot query field/);
  });

  test('registers a persisted query, and then sends only its hash by GET', async () => {
    const persisting = new PersistedQueryLink({ sha256, useGETForHashedQueries: true });
    const { read } = connect(persisting.concat(new HttpLink({ uri: url, fetch: watchedFetch })));
    expect([await read('Hashed', 2), await read('Hashed', 3)]).toEqual(['Note 2', 'Note 3']);
    expect(sent).toEqual(['GET hash', 'POST text', 'GET hash']);
  });

  test('batches, with persisted queries too', async () => {
    const batching = new BatchHttpLink({
      uri: url,
      fetch: watchedFetch,
      batchMax: 2,
      batchInterval: 20_000,
    });
    const { read } = connect(new PersistedQueryLink({ sha256 }).concat(batching));
    for (let round = 0; round < 2; round++) {
      expect(await Promise.all([read('A', 4), read('B', 5)])).toEqual(['Note 4', 'Note 5']);
    }
    expect(sent).toEqual(['POST hash', 'POST text', 'POST hash']);
  });
});

describe('urql', () => {
  // It queries by GET, with no header that a browser would preflight.
  const connect = (...exchanges) =>
    new Client({
      url,
      fetch: watchedFetch,
      fetchOptions: { headers: { 'apollo-require-preflight': 'true' } },
      exchanges: [...exchanges, fetchExchange],
    });

  test('reads its own write, and gets the errors of an invalid query', async () => {
    const client = connect();
    expect((await client.query(note('U'), { id: 6 })).data.note.text).toBe('Note 6');
    await client.mutation(WRITE, { id: 6 });
    expect((await client.query(note('U'), { id: 6 })).data.note.text).toBe('Edited');
    expect(sent).toEqual(['GET text', 'POST text', 'GET text']);
    const { error } = await client.query('{ nope }', {});
    expect(error.graphQLErrors[0].message).toMatch(/Cannot query field/);
  });

  test('registers a persisted query, and then sends only its hash', async () => {
    const client = connect(persistedExchange({ generateHash: async (query) => sha256(query) }));
    for (const id of [7, 8]) {
      expect((await client.query(note('UHashed'), { id })).data.note.text).toBe(`Note ${id}`);
    }
    expect(sent).toEqual(['GET hash', 'GET text', 'GET hash']);
  });
});
