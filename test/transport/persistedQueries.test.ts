import { createHash } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import { startHttpServer } from '../support/startHttpServer.js';
import { PersistedQueries, QueryTexts } from '../../gateway/core/persisted/PersistedQueries.js';
import { cached, NOTE, serveNotes, type NotesGateway } from './notes.js';

const hashOf = (query: string) => createHash('sha256').update(query).digest('hex');
const persisted = (query: string) => ({
  extensions: { persistedQuery: { version: 1, sha256Hash: hashOf(query) } },
});

let gateway: NotesGateway;
beforeAll(async () => {
  gateway = await serveNotes(cached());
});

test('a hash is unknown until its query has been sent, and then works by POST and GET', async () => {
  expect(await gateway.query(undefined, persisted(NOTE))).toMatchObject({
    status: 200,
    headers: { 'cache-control': 'no-store' },
    errors: [
      { message: 'PersistedQueryNotFound', extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } },
    ],
  });
  const { body } = await gateway.query(NOTE, persisted(NOTE));
  expect(body).toEqual({ data: { note: { text: 'Note 1' } } });

  await gateway.reload();
  for (const method of ['POST', 'GET'] as const) {
    const result = await gateway.query(undefined, { ...persisted(NOTE), method });
    expect(result.body).toEqual(body);
    expect(result.headers['cache-control']).toMatch(/public$/);
  }
});

test('a query is neither run nor kept under another’s hash', async () => {
  const genuine = '{ note(id: 2) { text } }';
  const forge = () => gateway.query('{ note(id: 3) { text } }', persisted(genuine));
  const mismatch = {
    status: 400,
    errors: [{ extensions: { code: 'PERSISTED_QUERY_HASH_MISMATCH' } }],
  };
  expect(await forge()).toMatchObject(mismatch);
  await gateway.query(genuine, persisted(genuine));
  expect(await forge()).toMatchObject(mismatch);
  expect((await gateway.query(undefined, persisted(genuine))).data.note.text).toBe('Note 2');
});

test('a persisted mutation is still refused by GET', async () => {
  const mutation = 'mutation { write(id: 5, text: "x") { id } }';
  await gateway.query(mutation, persisted(mutation));
  const { status } = await gateway.query(undefined, { ...persisted(mutation), method: 'GET' });
  expect(status).toBe(405);
});

test.each([{ version: 2, sha256Hash: hashOf(NOTE) }, { version: 1, sha256Hash: 'abc' }, 'text'])(
  'the extension %o is a 400',
  async (persistedQuery) => {
    expect((await gateway.query(NOTE, { extensions: { persistedQuery } })).status).toBe(400);
  },
);

test('turned off, a hash alone is not supported', async () => {
  const { query } = await serveNotes({ apq: { enabled: false } });
  expect((await query(NOTE, persisted(NOTE))).errors).toBeUndefined();
  const { errors } = await query(undefined, persisted(NOTE));
  expect(errors[0].message).toBe('PersistedQueryNotSupported');
});

test('a webhook sees the query of a hash, and one whom it refuses registers nothing', async () => {
  const seen = [];
  const hook = await startHttpServer(async (request, response) => {
    const { headers, request: operation } = await json(request);
    seen.push(operation.query);
    response.writeHead(headers.authorization ? 200 : 401).end('{"x-hasura-role":"user"}');
  });
  const { query } = await serveNotes({
    authentication: { webhook: { url: hook.url, mode: 'POST' } },
  });
  const signedIn = { ...persisted(NOTE), headers: { authorization: 'a' } };

  expect((await query(NOTE, persisted(NOTE))).status).toBe(401);
  expect((await query(undefined, signedIn)).errors[0].message).toBe('PersistedQueryNotFound');
  await query(NOTE, signedIn);
  await query(undefined, signedIn);
  expect(seen).toEqual([NOTE, undefined, NOTE, NOTE]);
});

test.each([
  ['count', 3, 10, [7, 8, 9]],
  ['size', 100, 7_000_000, [8, 9]],
])('the store is bounded in %s', (_, maxEntries, length, kept) => {
  const store = new PersistedQueries(new QueryTexts().bounded({ enabled: true, maxEntries }));
  const hashes = Array.from({ length: 10 }, (_, index) => {
    const query = String(index).repeat(length);
    const hash = hashOf(query);
    store.settle({ query, hash });
    return hash;
  });
  const recalled = hashes.map((hash) => ({ query: undefined, hash }));
  recalled.forEach((parameters) => store.recall(parameters));
  expect(recalled.flatMap(({ query }, index) => (query ? index : []))).toEqual(kept);
});
