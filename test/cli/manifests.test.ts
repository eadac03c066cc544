import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client';
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries';
import { generatePersistedQueryIdsFromManifest } from '@apollo/persisted-query-lists';
import { expect, test } from 'vitest';
import { runLarder, spawnLarder } from '../support/spawnLarder.js';
import { tempFolder, writeFiles } from '../support/tempFolder.js';
import { byId, manifestOf } from '../transport/manifests.js';
import { cached, NOTE, startNotes } from '../transport/notes.js';

const GENERATOR = createRequire(import.meta.url).resolve(
  '@apollo/generate-persisted-query-manifest/cli.js',
);
const READ = 'fragment Text on Note { text } query Read($id: ID!) { note(id: $id) { id ...Text } }';
const SAFELIST = {
  apq: { enabled: false },
  persisted_queries: {
    enabled: true,
    local_manifests: ['persisted-query-manifest.json'],
    safelist: { enabled: true },
  },
};

test("Apollo Client runs what Apollo's generator has listed, by id and as text", async () => {
  const cwd = tempFolder({ 'src/read.graphql': READ });
  await promisify(execFile)(process.execPath, [GENERATOR], { cwd });
  const notes = await startNotes();
  const larder = await spawnLarder({
    cwd,
    subgraphs: [notes],
    config: { ...cached(), ...SAFELIST },
  });
  expect(larder.output.stdout).toContain('Planned 1 of 1 persisted queries.');

  const loadManifest = () =>
    JSON.parse(readFileSync(join(cwd, 'persisted-query-manifest.json'), 'utf8'));
  const ids = new PersistedQueryLink({
    ...generatePersistedQueryIdsFromManifest({ loadManifest }),
    useGETForHashedQueries: true,
  });
  const http = new HttpLink({ uri: larder.url, headers: { 'apollo-require-preflight': 'true' } });
  for (const link of [ids.concat(http), http]) {
    const client = new ApolloClient({ link, cache: new InMemoryCache() });
    for (let round = 0; round < 4; round++) {
      const read = { query: gql(READ), variables: { id: 1 }, fetchPolicy: 'no-cache' } as const;
      expect((await client.query(read)).data).toMatchObject({ note: { text: 'Note 1' } });
    }
  }
  expect(notes.calls).toHaveLength(1);
  expect((await larder.query(NOTE)).status).toBe(403);
});

test('hot_reload reaches every worker, and reads no other file', async () => {
  const manifest = (body: string) => ({
    'persisted-query-manifest.json': manifestOf([{ id: 'note', body }]),
  });
  const larder = await spawnLarder({
    subgraphs: [await startNotes()],
    config: { ...SAFELIST, persisted_queries: { ...SAFELIST.persisted_queries, hot_reload: true } },
    files: manifest(NOTE),
    args: ['--workers', '2'],
  });
  const ask = async () => {
    const asking = Array.from({ length: 6 }, () => larder.query(undefined, byId('note')));
    return new Set((await Promise.all(asking)).map(({ data }) => data.note.text));
  };

  writeFiles(larder.folder, {
    'router.yaml': 'half: written',
    'persisted-query-manifest.json': '[',
  });
  await larder.logged(/^The running manifests stay\. persisted-query-manifest\.json:1:2: /);
  expect(await ask()).toEqual(new Set(['Note 1']));
  writeFiles(larder.folder, manifest('{ note(id: 2) { text } }'));
  await larder.logged(/manifests are reloaded/);
  expect(await ask()).toEqual(new Set(['Note 2']));
});

test.each([[[]], [['config', 'validate', 'router.yaml']]])(
  'a broken manifest stops larder %j before the supergraph is read',
  async (args) => {
    const files = { 'router.yaml': SAFELIST, 'persisted-query-manifest.json': manifestOf([{}]) };
    expect(await runLarder(args, { files })).toMatchObject({
      code: 1,
      stderr: 'persisted-query-manifest.json: operations[0].id: expected a string\n',
    });
  },
);
