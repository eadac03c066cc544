import { beforeAll, expect, test } from 'vitest';
import { cached, NOTE, serveNotes, type NotesGateway } from './notes.js';

const BATCHING = { enabled: true, mode: 'batch_http_link' };
const note = (id: number) => ({
  query: 'query($id: ID!) { note(id: $id) { text } }',
  variables: { id },
});

let gateway: NotesGateway;
beforeAll(async () => {
  gateway = await serveNotes({ ...cached(), batching: { ...BATCHING, maximum_size: 3 } });
});

test('each operation has its own cache identity, and the header merges over all', async () => {
  await gateway.query(NOTE);
  gateway.notes.takeCalls();
  gateway.notes.interceptOnce((reply) => (reply.headers['cache-control'] = 'public, max-age=100'));

  const { body, headers } = await gateway.post('/', [note(2), note(1)]);

  expect(body).toEqual([
    { data: { note: { text: 'Note 2' } } },
    { data: { note: { text: 'Note 1' } } },
  ]);
  expect(gateway.notes.takeCalls()).toHaveLength(1);
  expect(headers['cache-control']).toMatch(/^max-age=(100|\d\d),public$/);
});

test('a refused operation keeps its place, and makes the response unstorable', async () => {
  const unknown = { extensions: { persistedQuery: { version: 1, sha256Hash: '0'.repeat(64) } } };
  const { status, headers, body } = await gateway.post('/', [
    { query: '{ nope }' },
    note(1),
    unknown,
  ]);
  expect([status, headers['cache-control']]).toEqual([200, 'no-store']);
  expect(body).toMatchObject([
    { errors: [{ message: expect.stringContaining('nope') }] },
    { data: { note: { text: 'Note 1' } } },
    { errors: [{ message: 'PersistedQueryNotFound' }] },
  ]);
});

const write = { query: 'mutation { write(id: 7, text: "x") { id } }' };

test.each([
  [[], 400, 'The batch is empty.'],
  [[write, [write]], 400, 'Expected a JSON object such as {"query": "..."}.'],
  [[write, write, write, write], 422, 'The batch has 4 operations, more than the limit of 3.'],
])('a bad batch runs none of its operations (%#)', async (batch, expected, message) => {
  const { status, errors } = await gateway.post('/', batch);
  expect([status, errors[0].message]).toEqual([expected, message]);
  expect(gateway.notes.texts.has('7')).toBe(false);
});

test('there is a limit when none is set', async () => {
  const { post } = await serveNotes({ batching: BATCHING });
  expect((await post('/', Array(1001).fill(write))).status).toBe(422);
});

test('the limits of the caller’s role apply to the batch and to each operation', async () => {
  const { post } = await serveNotes({
    batching: BATCHING,
    api_limits: { batch_limit: { global: 2 }, rate_limit: { global: { max_reqs_per_min: 1 } } },
  });
  const tooLong = await post('/', [note(1), note(2), note(3)]);
  expect(tooLong.errors[0].extensions.code).toBe('batch-limit-exceeded');

  const { body, headers } = await post('/', [note(1), note(2)]);
  expect(body[0].data.note.text).toBe('Note 1');
  expect(body[1].errors[0].extensions.code).toBe('rate-limit-exceeded');
  expect(headers['retry-after']).toMatch(/^\d+$/);
});
