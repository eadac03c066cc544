import { expect, test } from 'vitest';
import { startRegistry, supergraphOf } from '../supergraph/startRegistry.js';
import { onFreePorts } from '../support/endpoints.js';
import { runLarder, spawnLarder } from '../support/spawnLarder.js';
import { writeFiles } from '../support/tempFolder.js';
import { cached, NOTE, startNotes } from '../transport/notes.js';

const ADDED = 'query ($a: Boolean = false) { added @include(if: $a) }';

test("the primary polls Hive's CDN for its workers, and a reload survives its outage", async () => {
  const notes = await startNotes();
  const cdn = await startRegistry(supergraphOf(notes));
  const larder = await spawnLarder({
    args: ['--workers', '2'],
    env: {
      HIVE_CDN_ENDPOINT: `${cdn.url}/artifacts/v1/target`,
      HIVE_CDN_KEY: 'hush',
      HIVE_CDN_POLL_INTERVAL: '50ms',
    },
  });
  const askAll = async (text: string) => {
    const results = await Promise.all(Array.from({ length: 6 }, () => larder.query(text)));
    return results.every(({ errors }) => !errors);
  };
  await cdn.polled(2);
  expect(cdn.requests.filter(({ status }) => status === 200)).toMatchObject([
    { url: '/artifacts/v1/target/supergraph', headers: { 'x-hive-cdn-key': 'hush' } },
  ]);
  expect(await askAll(ADDED)).toBe(false);

  cdn.sdl = supergraphOf(notes, 'added: Int');
  await larder.logged(/^A new supergraph/);
  expect(await askAll(ADDED)).toBe(true);

  await cdn.stop();
  await larder.logged(/^The running supergraph stays.*ECONNREFUSED/);
  writeFiles(larder.folder, {
    'router.yaml': onFreePorts({ supergraph: { introspection: true } }),
  });
  larder.process.kill('SIGHUP');
  await larder.logged(/^Reloaded/);
  expect(await askAll('{ __type(name: "Note") { name } }')).toBe(true);
  expect(await askAll(ADDED)).toBe(true);
  expect(await larder.stop()).toBe(0);
  expect(larder.output.stdout + larder.output.stderr).not.toContain('hush');
});

test('APOLLO_ROUTER_SUPERGRAPH_URLS is served from the first URL that answers', async () => {
  const notes = await startNotes();
  const [missing, registry] = [await startRegistry(''), await startRegistry(supergraphOf(notes))];
  missing.answer = (_, response) => void response.writeHead(404).end();
  const env = { APOLLO_ROUTER_SUPERGRAPH_URLS: `${missing.url},${registry.url}` };
  const larder = await spawnLarder({ config: cached(), env });
  for (let round = 0; round < 4; round++)
    expect((await larder.query(NOTE)).data.note.text).toBe('Note 1');
  expect(notes.calls).toHaveLength(1);
});

test('a URL that refuses, or a variable that is missing, stops the start', async () => {
  const registry = await startRegistry('');
  registry.answer = (_, response) => void response.writeHead(401).end();
  const files = { 'router.yaml': onFreePorts() };
  expect(await runLarder(['-s', `${registry.url}/graph?key=hush`], { files })).toMatchObject({
    code: 1,
    stderr: `${registry.url}/graph: the supergraph cannot be fetched: status 401\n`,
  });
  expect(await runLarder([], { files, env: { HIVE_CDN_ENDPOINT: registry.url } })).toMatchObject({
    code: 1,
    stderr: 'HIVE_CDN_KEY: it must be set beside HIVE_CDN_ENDPOINT.\n',
  });
});

test('config validate checks the names in router.yaml against a URL', async () => {
  const registry = await startRegistry(supergraphOf(await startNotes()));
  const config = {
    supergraph_source: { headers: { 'x-key': 'hush' } },
    override_subgraph_url: { notse: registry.url },
  };
  const args = ['config', 'validate', 'router.yaml', '-s', registry.url];
  const { code, stderr } = await runLarder(args, { files: { 'router.yaml': config } });
  expect([code, stderr]).toEqual([1, expect.stringContaining('Did you mean "notes"?')]);
  expect(registry.requests[0]!.headers['x-key']).toBe('hush');
});
