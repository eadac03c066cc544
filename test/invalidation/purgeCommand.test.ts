import { join } from 'node:path';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { purgeCommand } from '../../gateway/cli/purgeCommand.js';
import { SHARED_KEY } from '../support/gatewayClient.js';
import { freePort } from '../support/startHttpServer.js';
import { tempFolder } from '../support/tempFolder.js';
import { LOANS_KEY, startLibrary } from './startLibrary.js';

let library: Awaited<ReturnType<typeof startLibrary>>;
beforeAll(async () => void (library = await startLibrary()));
afterEach(() => void vi.unstubAllEnvs().restoreAllMocks());

async function purge(...args: string[]) {
  const printed: string[] = [];
  for (const method of ['log', 'error'] as const) {
    vi.spyOn(console, method).mockImplementation((line) => void printed.push(line));
  }
  return { code: await purgeCommand(args), printed: printed.join('\n') };
}

const endpoint = (key = SHARED_KEY) => [
  '--url',
  new URL('/invalidation', library.url).href,
  '--key',
  key,
];

test.each([
  ['tag book-1 book-2 --subgraph loans', ['loans:Book1', 'loans:Book2']],
  ['type Shelf', ['books:shelf', 'loans:Shelf']],
  ['entity Book id=2', ['books:book', 'loans:Book2']],
  ['entity Shelf row=7 room=café', ['books:shelf', 'loans:Shelf']],
  ['entity Shelf {"room":"café","row":7} --subgraph books', ['books:shelf']],
  ['field shelf --soft', ['books:shelf']],
  ['subgraph loans', ['loans:Book1', 'loans:Book2', 'loans:Shelf']],
  ['all --subgraph books', ['books:book', 'books:book', 'books:shelf']],
])('larder purge %s', async (words, removed) => {
  expect(await purge(...words.split(' '), ...endpoint())).toEqual({
    code: 0,
    printed: `{"count":${removed.length}}`,
  });
  expect(await library.refill()).toEqual(removed);
});

test("finds the address and a subgraph's key in router.yaml, and the items in a file", async () => {
  vi.stubEnv('INVALIDATION_SHARED_KEY', undefined);
  const loans = { invalidation: { enabled: true, shared_key: LOANS_KEY } };
  const folder = tempFolder({
    'router.yaml': {
      supergraph: { listen: new URL(library.url).host },
      response_cache: { enabled: true, subgraph: { subgraphs: { loans } } },
    },
    'items.json': Buffer.from(
      '\uFEFF[{"kind":"type","type":"Shelf","subgraph":"loans"}]\r\n',
      'utf16le',
    ),
  });
  const args = ['-c', join(folder, 'router.yaml'), '--file', join(folder, 'items.json')];
  expect(await purge(...args)).toEqual({ code: 0, printed: '{"count":1}' });
  expect(await library.refill()).toEqual(['loans:Shelf']);
});

test.each([
  ['tags book-1', /expected tag, type, entity, field, subgraph, all or --file, got "tags"/],
  ['tag', /expected a tag/],
  ['entity Book 1', /expected a key such as id=42/],
  ['all Book', /unexpected "Book"/],
  ['--file no-such.json', /no-such\.json: cannot be read/],
])('larder purge %s names the mistake', async (words, message) => {
  expect(await purge(...words.split(' '), ...endpoint())).toEqual({
    code: 1,
    printed: expect.stringMatching(message),
  });
});

test('a refusal or a dead gateway is a failure, and the key is not printed', async () => {
  const refused = await purge('all', ...endpoint('mistaken'));
  expect(refused).toEqual({
    code: 1,
    printed: expect.stringMatching(/answered 401: .*not the shared key\.$/),
  });
  expect(refused.printed).not.toContain('mistaken');
  expect((await purge('all', '--key', SHARED_KEY, '--url', library.url)).printed).toContain(
    'is it the invalidation endpoint?',
  );
  expect(
    await purge('all', '--key', SHARED_KEY, '--url', `http://127.0.0.1:${await freePort()}/`),
  ).toEqual({
    code: 1,
    printed: expect.stringMatching(/ECONNREFUSED.*Is the gateway running/),
  });
});
