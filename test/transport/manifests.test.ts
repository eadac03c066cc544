import { createHash } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { describe, expect, test, vi } from 'vitest';
import type { HookContext } from '../../gateway/core/hooks/Hooks.js';
import { documentDigest } from '../../gateway/core/persisted/documentDigest.js';
import { embedGateway } from '../support/embedGateway.js';
import type { Result } from '../support/gatewayClient.js';
import { startGateway } from '../support/startGateway.js';
import { startHttpServer } from '../support/startHttpServer.js';
import { openStream } from '../support/streamClients.js';
import { WatchedPlanner } from '../support/WatchedPlanner.js';
import { byId, type Listed, manifestOf, writeManifest } from './manifests.js';
import { cached, NOTE, serveNotes, startNotes } from './notes.js';

const noteOf = (id: number) => `{ note(id: ${id}) { text } }`;
const WITH_FRAGMENT = 'query Note { note(id: 4) { ...F } } fragment F on Note { id text }';
const LIVE = 'query @live { note(id: 5) { text } }';
const LISTED: Listed[] = [
  { id: 'Note-v1', body: NOTE, clientName: null },
  { id: 'shared', body: noteOf(1) },
  { id: 'shared', body: noteOf(2), clientName: 'web' },
  { id: 'own', body: noteOf(3), clientName: 'ios' },
  { id: 'fragment', body: WITH_FRAGMENT },
  { id: 'write', body: 'mutation { write(id: 9, text: "x") { id } }' },
  { id: 'live', body: LIVE },
];
const SAFELIST = { safelist: { enabled: true } };
const REQUIRE_ID = { safelist: { enabled: true, require_id: true } };

async function start(keys: object = {}, config: object = {}, hooks: object[] = []) {
  const manifest = writeManifest(LISTED, keys);
  const notes = await startNotes();
  const gateway = await embedGateway({
    subgraphs: [notes],
    hooks,
    config: {
      ...cached({}, { live_queries: { enabled: true } }),
      batching: { enabled: true },
      ...manifest.config,
      ...config,
    },
  });
  return { ...gateway, notes, manifest };
}

/** The text of the note, or the status and code of the refusal. */
const outcomeOf = ({ status, data, errors }: Result) =>
  errors ? `${status} ${errors[0].extensions.code}` : data.note?.text;
const asClient = (name: string) => ({ headers: { 'apollographql-client-name': name } });

describe('an id', () => {
  test('runs its operation by POST, by GET and in a batch, and is cached', async () => {
    const { query, post, url, notes } = await start();
    for (let round = 0; round < 4; round++) {
      for (const method of ['POST', 'GET'] as const)
        expect(outcomeOf(await query(undefined, { ...byId('Note-v1'), method }))).toBe('Note 1');
    }
    const { body } = await post(url, [byId('Note-v1'), byId('note-v1')]);
    expect(body).toMatchObject([{ data: { note: { text: 'Note 1' } } }, { errors: [{}] }]);
    expect(notes.calls).toHaveLength(1);
    expect((await query(undefined, { ...byId('write'), method: 'GET' })).status).toBe(405);
  });

  test("is looked up for the client's name first, and the response varies by it", async () => {
    const { query } = await start(SAFELIST);
    const ask = (id: string, client: string) =>
      query(undefined, { ...byId(id), ...asClient(client), method: 'GET' });
    for (let round = 0; round < 4; round++) {
      const results = await Promise.all([
        ask('shared', 'web'),
        ask('shared', 'ios'),
        ask('own', 'ios'),
      ]);
      expect(results.map(outcomeOf)).toEqual(['Note 2', 'Note 1', 'Note 3']);
      for (const { headers } of results)
        expect(headers.vary).toContain('apollographql-client-name');
      expect((await ask('Note-v1', 'web')).headers.vary ?? '').not.toContain('client-name');
    }
    expect(outcomeOf(await ask('own', 'web'))).toBe('404 PERSISTED_QUERY_NOT_IN_LIST');
  });

  test('takes the name from a hook before the configured header, and tells hooks the id', async () => {
    const ids: unknown[] = [];
    const hooks = {
      onRequest({ values, headers }: HookContext) {
        if (headers.has('x-app')) values.set('apollo_persisted_queries::client_name', 'other');
      },
      onOperation: ({ values }: HookContext) =>
        void ids.push(values.get('apollo::supergraph::persisted_query_id')),
    };
    const telemetry = { apollo: { client_name_header: 'X-Client' } };
    const { query } = await start(SAFELIST, { telemetry }, [hooks]);
    const ask = async (headers: Record<string, string>) =>
      outcomeOf(await query(undefined, { ...byId('shared'), headers }));
    expect(await ask({ 'x-client': 'web' })).toBe('Note 2');
    expect(await ask({ 'x-client': 'web', 'x-app': '1' })).toBe('Note 1');
    await query(WITH_FRAGMENT);
    expect(ids).toEqual(['shared', 'shared', 'fragment']);
  });

  test('reaches a webhook with its text', async () => {
    const seen: unknown[] = [];
    const webhook = await startHttpServer(async (request, response) => {
      seen.push(((await json(request)) as { request: { query: string } }).request.query);
      response.end('{}');
    });
    const authentication = { webhook: { url: webhook.url, mode: 'POST' } };
    await (await start(REQUIRE_ID, { authentication })).query(undefined, byId('Note-v1'));
    expect(seen).toEqual([NOTE]);
  });

  test('that is unknown goes on to automatic persisted queries, while they are on', async () => {
    const { query } = await start();
    const hash = byId(createHash('sha256').update(noteOf(7)).digest('hex'));
    expect(outcomeOf(await query(undefined, hash))).toBe('200 PERSISTED_QUERY_NOT_FOUND');
    expect(outcomeOf(await query(noteOf(7), hash))).toBe('Note 7');
    expect(outcomeOf(await query(undefined, hash))).toBe('Note 7');
    expect(outcomeOf(await query(noteOf(7), byId('Note-v1')))).toBe(
      '400 PERSISTED_QUERY_HASH_MISMATCH',
    );
  });

  test('that is unknown, or comes with text, is refused while they are off', async () => {
    const { query } = await start({}, { apq: { enabled: false } });
    expect(await query(undefined, { ...byId('gone'), operationName: 'Gone' })).toMatchObject({
      status: 404,
      headers: { 'cache-control': 'no-store' },
      errors: [{ extensions: { code: 'PERSISTED_QUERY_NOT_IN_LIST', operation_name: 'Gone' } }],
    });
    expect(outcomeOf(await query(NOTE, byId('Note-v1')))).toBe('400 CANNOT_SEND_PQ_ID_AND_BODY');
    expect(outcomeOf(await query(noteOf(7)))).toBe('Note 7');
  });
});

describe('the safelist', () => {
  test('takes listed text in any layout, and nothing else, even if it is cached', async () => {
    const { query } = await start(SAFELIST);
    const rearranged = '# Hello\nfragment F on Note {id,text}\n\nquery Note{note(id:4){...F}}';
    for (let round = 0; round < 4; round++) {
      expect(outcomeOf(await query(rearranged))).toBe('Note 4');
      for (const text of [
        WITH_FRAGMENT.replace('id text', 'text id'),
        noteOf(4),
        '{ nope }',
        '{ "',
      ])
        expect(outcomeOf(await query(text))).toBe('403 QUERY_NOT_IN_SAFELIST');
    }
  });

  test.each([
    ['{ a }', 'query {a}', true],
    ['{ a(s: """x""") }', '{ a(s: "x") }', true],
    [
      'query A($v: I = {a: 1}) { a } query B { b }',
      'query B { b } query A($v: I = {a: 1}) { a }',
      true,
    ],
    ['{ a(s: "x y") }', '{ a(s: "x  y") }', false],
    ['{ a(s: "x") }', '{ a(s: x) }', false],
    ['{ a b }', '{ ab }', false],
    ['{ query { a } }', '{ { a } }', false],
    ['{ a }', '{ a } b', false],
  ])('finds %s and %s the same: %s', (one, other, isSame) => {
    expect(documentDigest(one, 100) === documentDigest(other, 100)).toBe(isSame);
  });

  test('lets pure introspection through, if introspection is on', async () => {
    const { query } = await start(SAFELIST, { supergraph: { introspection: true } });
    const schema = '{ ...S } fragment S on Query { __schema { queryType { name } } }';
    expect((await query(schema)).data.__schema.queryType.name).toBe('Query');
    for (const text of [
      '{ __typename ...S } fragment S on Query { ... { __a: note(id: 1) { id } } }',
      'query A { __typename } query B { note(id: 1) { id } }',
      'mutation { __typename }',
    ]) {
      expect((await query(text, { operationName: 'B' })).status).toBe(403);
    }
    expect((await (await start(SAFELIST)).query('{ __typename }')).status).toBe(403);
  });

  test('under require_id refuses all text, over HTTP and WebSocket', async () => {
    const { query, url } = await start(REQUIRE_ID, { supergraph: { introspection: true } });
    for (let round = 0; round < 4; round++) {
      expect(outcomeOf(await query(undefined, byId('Note-v1')))).toBe('Note 1');
      for (const text of [NOTE, '{ __typename }'])
        expect(outcomeOf(await query(text))).toBe('400 PERSISTED_QUERY_ID_REQUIRED');
    }
    const listed = await openStream('websocket', url, undefined, byId('live'));
    expect((await listed.next()).data.note.text).toBe('Note 5');
    const { errors } = await (await openStream('websocket', url, LIVE)).ended;
    expect(errors![0].extensions.code).toBe('PERSISTED_QUERY_ID_REQUIRED');
  });

  test.each([SAFELIST, REQUIRE_ID])('%j yields to a hook and to the admin', async (keys) => {
    const onRequest = ({ values, headers }: HookContext) =>
      void values.set(
        'apollo_persisted_queries::safelist::skip_enforcement',
        headers.has('x-staff'),
      );
    const authentication = { admin_secret: 'secret' };
    const { query, logs } = await start({ ...keys, log_unknown: true }, { authentication }, [
      { onRequest },
    ]);
    const statuses = [];
    for (const headers of [{ 'x-staff': '1' }, { 'x-hasura-admin-secret': 'secret' }, {}])
      statuses.push((await query(noteOf(7), { headers })).status === 200);
    expect(statuses).toEqual([true, true, false]);
    const logged = logs.filter(({ detail }) => detail.message === 'unknown operation');
    expect(logged.map(({ detail }) => detail.enforcement_skipped)).toEqual([true, true, false]);
  });

  test('log_unknown by itself logs unlisted text and serves it', async () => {
    const { query, logs } = await start({ log_unknown: true });
    await query(NOTE);
    await query(undefined, byId('fragment'));
    expect(outcomeOf(await query(noteOf(7)))).toBe('Note 7');
    expect(logs.filter(({ detail }) => detail.message === 'unknown operation')).toMatchObject([
      { level: 'warn', detail: { operation_body: noteOf(7), enforcement_skipped: false } },
    ]);
  });
});

describe('a manifest that changes', () => {
  test('is taken under hot_reload unless it is broken, and ends the streams that it drops', async () => {
    const { query, url, manifest, logs } = await start({ ...REQUIRE_ID, hot_reload: true });
    const stream = await openStream('sse', url, undefined, byId('live'));
    await stream.next();
    const waitFor = (text: string) =>
      vi.waitFor(() => expect(JSON.stringify(logs.splice(0))).toContain(text), { timeout: 20_000 });

    manifest.write('{ "format": ');
    await waitFor(`The running manifests stay. ${manifest.path}:1:13: this is not JSON`);
    expect(outcomeOf(await query(undefined, byId('Note-v1')))).toBe('Note 1');

    manifest.write(manifestOf([...LISTED, { id: 'Note-v1', body: noteOf(8) }]));
    await waitFor('manifests are reloaded');
    expect(outcomeOf(await query(undefined, byId('Note-v1')))).toBe('Note 8');
    expect(await Promise.race([stream.ended, 'open'])).toBe('open');

    manifest.write(manifestOf([]));
    expect((await stream.ended).errors![0].extensions.code).toBe('SUBSCRIPTION_CONFIG_RELOAD');
  });

  test('is read again by any reload, which a broken one stops', async () => {
    const { query, manifest, gateway } = await start();
    manifest.write(manifestOf([{ id: 'Note-v1' }]));
    await expect(gateway.reload()).rejects.toThrow('operations[0].body: expected a string');
    manifest.write(manifestOf([{ id: 'Note-v1', body: noteOf(8) }]));
    expect(outcomeOf(await query(undefined, byId('Note-v1')))).toBe('Note 1');
    await gateway.reload();
    expect(outcomeOf(await query(undefined, byId('Note-v1')))).toBe('Note 8');
  });
});

describe('planning ahead', () => {
  async function plan(operations: Listed[], keys?: object) {
    const planner = new WatchedPlanner();
    const manifest = writeManifest(operations, keys);
    const subgraphs = [await startNotes()];
    const gateway = await startGateway({ subgraphs, config: manifest.config, planner });
    const messages = gateway.logs.map(({ detail }) => detail.message as string);
    return { gateway, planner, messages };
  }

  test('leaves the first request nothing to plan, and warns of what cannot run', async () => {
    const body =
      'query ($id: ID!, $all: Boolean!) { note(id: $id) { id text @include(if: $all) } }';
    const { gateway, planner, messages } = await plan([
      { id: 'stale', body: '{ removed }' },
      { id: 'good', body },
    ]);
    expect(messages).toEqual([
      expect.stringMatching(/^The persisted query "stale" cannot run .*"removed"/),
      'Planned 1 of 2 persisted queries. 1 cannot run.',
    ]);
    expect(planner.takeTexts()).toHaveLength(1);
    const variables = { id: 1, all: true };
    expect(outcomeOf(await gateway.query(undefined, { ...byId('good'), variables }))).toBe(
      'Note 1',
    );
    expect(planner.takeTexts()).toEqual([]);
  });

  test('can be turned off for the start and left on for reloads', async () => {
    const keys = { experimental_prewarm_query_plan_cache: { on_startup: false } };
    const { gateway, planner } = await plan([{ id: 'a', body: NOTE }], keys);
    expect(planner.takeTexts()).toEqual([]);
    await gateway.reload();
    expect(planner.takeTexts()).toHaveLength(1);
  });

  test('stops early in a huge manifest, with few warnings', async () => {
    const broken = Array.from({ length: 5000 }, (_, n) => ({ id: `${n}`, body: `{ f${n}` }));
    const { gateway, messages } = await plan([...broken, { id: 'last', body: NOTE }]);
    expect(messages).toHaveLength(11);
    expect(messages.at(-1)).toMatch(/The other \d+ are planned when they are first used/);
    expect(outcomeOf(await gateway.query(undefined, byId('last')))).toBe('Note 1');
  });
});

test('forbid_mutations refuses mutations before any fetch, and serves queries', async () => {
  const { query, notes } = await serveNotes({ ...cached(), forbid_mutations: true });
  expect(outcomeOf(await query('mutation { write(id: 1, text: "x") { id } }'))).toBe(
    '400 MUTATION_FORBIDDEN',
  );
  expect(notes.calls).toEqual([]);
  expect(outcomeOf(await query(NOTE))).toBe('Note 1');
});
