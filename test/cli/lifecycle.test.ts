import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { cached, NOTE, startNotes } from '../transport/notes.js';
import { rawSocket } from '../transport/rawSocket.js';
import { onFreePorts } from '../support/endpoints.js';
import { gatewayClient } from '../support/gatewayClient.js';
import { spawnLarder, startLarder } from '../support/spawnLarder.js';
import { freePort } from '../support/startHttpServer.js';
import { writeFiles } from '../support/tempFolder.js';
import { keepQuerying } from './keepQuerying.js';

const TYPE = '{ __type(name: "Note") { name } }';
const INTROSPECTION = { supergraph: { introspection: true } };

describe('a reload', () => {
  test('by SIGHUP drops no request, keeps the entries, and survives bad files', async () => {
    const notes = await startNotes();
    const larder = await spawnLarder({ subgraphs: [notes], config: cached() });
    const reloadWith = (config: object | string, outcome: RegExp) => {
      writeFiles(larder.folder, { 'router.yaml': config });
      larder.process.kill('SIGHUP');
      return larder.logged(outcome);
    };
    const gate = notes.hold();
    const held = larder.query('{ note(id: 2) { text } }');
    await gate.reached;
    const stopQuerying = keepQuerying(() => larder.query(NOTE));
    expect((await larder.query(TYPE)).errors).toBeDefined();

    await reloadWith(onFreePorts({ ...cached(), ...INTROSPECTION }), /^Reloaded/);
    const { level, detail } = await reloadWith('cors:\n  orgins: []\n', /^The reload failed/);
    expect([level, detail.message]).toEqual(['error', expect.stringContaining('router.yaml:2')]);
    await reloadWith('', /^The reload failed.* is empty/);
    rmSync(join(larder.folder, 'router.yaml'));
    larder.process.kill('SIGHUP');
    await larder.logged(/^The reload failed.*router\.yaml/);
    gate.release();

    expect((await larder.query(TYPE)).data).toEqual({ __type: { name: 'Note' } });
    expect((await held).data).toEqual({ note: { text: 'Note 2' } });
    expect(await stopQuerying()).toEqual(['200 {"data":{"note":{"text":"Note 1"}}}']);
    expect(notes.calls).toHaveLength(2);
    expect(await larder.stop()).toBe(0);
  });

  test('by --hot-reload follows router.yaml and every schema file', async () => {
    const [notes, wider] = [await startNotes(), await startNotes('extra: Int')];
    const larder = await spawnLarder({ subgraphs: [notes], args: ['--hot-reload'] });
    const { folder, logged, query } = larder;

    // As editors save.
    writeFiles(folder, { draft: onFreePorts(INTROSPECTION) });
    renameSync(join(folder, 'draft'), join(folder, 'router.yaml'));
    await logged(/^Reloaded/);
    expect((await query(TYPE)).data).toEqual({ __type: { name: 'Note' } });

    const subgraphs = { notes: { routing_url: wider.url, schema: { file: 'wider.graphql' } } };
    writeFiles(folder, { 'wider.graphql': 'type Query {', 'supergraph.yaml': { subgraphs } });
    await logged(/^The reload failed.*wider\.graphql/s);
    expect((await query(NOTE)).data).toEqual({ note: { text: 'Note 1' } });

    writeFiles(folder, { 'wider.graphql': wider.sdl });
    await logged(/^Reloaded/);
    expect((await query('{ extra }')).body).toEqual({ data: { extra: null } });
  });
});

test('SIGTERM answers the request under way, closes idle connections and exits 0', async () => {
  const notes = await startNotes();
  const larder = await spawnLarder({ subgraphs: [notes] });
  const idle = await rawSocket(larder.url);
  const gate = notes.hold();
  const held = larder.query(NOTE);
  await gate.reached;

  const exited = larder.stop('SIGTERM');
  await idle.closed;
  await expect(rawSocket(larder.url)).rejects.toThrow('ECONNREFUSED');
  gate.release();

  expect(await held).toMatchObject({
    data: { note: { text: 'Note 1' } },
    headers: { connection: 'close' },
  });
  expect(await exited).toBe(0);
  expect(larder.output.stderr).toBe('');
});

describe('while a subgraph is not up yet', () => {
  async function startWaiting() {
    const notes = await startNotes();
    await notes.stop();
    const listen = `127.0.0.1:${await freePort()}`;
    const entry = { routing_url: notes.url, schema: { subgraph_url: notes.url } };
    const larder = startLarder([], {
      files: {
        'router.yaml': { supergraph: { listen }, health_check: { listen } },
        'supergraph.yaml': { subgraphs: { notes: entry } },
      },
    });
    const client = gatewayClient(`http://${listen}/`);
    const live = await vi.waitFor(() => client.get('/health?live'), 150_000);
    return { ...larder, ...client, notes, live };
  }

  test('Larder is live but not ready, and then serves', async () => {
    const { get, query, notes, live, logged } = await startWaiting();
    expect([live.status, live.body]).toEqual([200, { status: 'UP' }]);
    expect(await get('/health?ready')).toMatchObject({ status: 503, body: { status: 'DOWN' } });
    expect((await query(NOTE)).status).toBe(503);

    await notes.restart();
    await logged(/^Serving/);

    expect((await get('/health?ready')).status).toBe(200);
    expect((await query(NOTE)).data).toEqual({ note: { text: 'Note 1' } });
  });

  test('SIGTERM still exits 0', async () => {
    expect(await (await startWaiting()).stop('SIGTERM')).toBe(0);
  });
});

test('Larder goes on serving when the reader of its log has left', async () => {
  const larder = await spawnLarder({ subgraphs: [await startNotes()] });
  larder.process.stdout.destroy();
  for (let count = 0; count < 50; count++) expect((await larder.query(NOTE)).status).toBe(200);
  expect(await larder.stop()).toBe(0);
});

test('an uncaught exception is logged, the requests under way are answered, and the exit code is 1', async () => {
  const notes = await startNotes();
  const source = `export default { onRequest({ headers }) {
    if (headers.has('x-crash')) setImmediate(() => { throw new Error('Broken'); }); } };`;
  const larder = await spawnLarder({
    subgraphs: [notes],
    config: { hooks: [{ module: './hooks.mjs' }] },
    files: { 'hooks.mjs': source },
  });
  const gate = notes.hold();
  const held = larder.query(NOTE, { headers: { 'x-crash': '1' } });
  expect(await larder.logged(/not caught/)).toMatchObject({
    level: 'error',
    type: 'process-log',
    detail: { error: expect.stringContaining('Broken') },
  });
  await gate.reached;
  gate.release();
  expect([(await held).errors, await larder.exited]).toEqual([undefined, 1]);
});

test('a reload finds an edited CommonJS hook module, and tries again one that failed to load', async () => {
  const source = (word: string) => `const more = require('./more.json');
    module.exports = { onResponse: ({ headers }) => headers.set('x-word', '${word}' + more) };`;
  const larder = await spawnLarder({
    subgraphs: [await startNotes()],
    config: { hooks: [{ module: './hooks.cjs' }] },
    files: { 'hooks.cjs': source('one'), 'more.json': '1' },
  });
  writeFiles(larder.folder, { 'hooks.cjs': source('two').replace('more.json', 'later.json') });
  larder.process.kill('SIGHUP');
  await larder.logged(/later\.json/);
  writeFiles(larder.folder, { 'later.json': '2' });
  larder.process.kill('SIGHUP');
  await larder.logged(/^Reloaded/);
  expect((await larder.query(NOTE)).headers['x-word']).toBe('two2');
});
