import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { describe, expect, it, vi } from 'vitest';
import { gatewayClient } from '../support/gatewayClient.js';
import { runLarder, supergraphFiles } from '../support/spawnLarder.js';
import { freePort } from '../support/startHttpServer.js';
import { stopAfterTest } from '../support/stopAfterTest.js';
import { tempFolder } from '../support/tempFolder.js';
import { startActions, startUsers, USER_STUB } from './startActions.js';

const SECRET = 'open sesame';

// Each test starts the binary and the compiler.
vi.setConfig({ testTimeout: 180_000 });

/** Checks the files in strict mode, and compiles those in TypeScript to .js beside them. */
function compile(...files: string[]): string[] {
  const program = ts.createProgram(files, {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    types: ['node'],
    typeRoots: [fileURLToPath(new URL('../../node_modules/@types', import.meta.url))],
  });
  program.emit();
  return ts
    .getPreEmitDiagnostics(program)
    .map((d) => ts.flattenDiagnosticMessageText(d.messageText, ' '));
}

async function runHandler(file: string, env: Record<string, string> = {}): Promise<string> {
  const child = spawn(process.execPath, [file], {
    env: { ACTION_SECRET: SECRET, PORT: '0', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  stopAfterTest(() => child.kill());
  const [line] = await once(child.stdout, 'data');
  return /http:\S+/.exec(String(line))![0];
}

describe('larder actions codegen', () => {
  const sdl = `
    type Mutation { place(order: Order!, at: timestamptz): Result! }
    input Order { lines: [Line!]!  speed: Speed }
    input Line { sku: ID!  count: Int = 1 }
    enum Speed { SLOW FAST }
    union Result = Placed | Error
    type Placed { total: Float!  speed: Speed!  buyer: User!  notes: [String]! }
    type Error { why: String }
    ${USER_STUB}`;
  const headers = (value: string) => [{ name: 'x-shop-key', value }];
  const files = {
    'actions.graphql': sdl,
    'router.yaml': {
      actions: {
        sdl: './actions.graphql',
        handlers: {
          place: { url: 'http://127.0.0.1:1', headers: headers('${env.ACTION_SECRET}') },
        },
      },
    },
  };

  it.each([
    ['typescript', 'place.ts', 'place.js'],
    ['javascript', 'place.mjs', 'place.mjs'],
  ])(
    'writes a handler in %s that answers the gateway, and nobody else',
    async (language, written, built) => {
      const cwd = tempFolder(files);
      const run = await runLarder(['actions', 'codegen', 'place', '--language', language], { cwd });
      expect(run).toEqual({ code: 0, stdout: `Wrote ${written}.\n`, stderr: '' });
      if (language === 'typescript') expect(compile(join(cwd, written))).toEqual([]);

      const url = await runHandler(join(cwd, built));
      const gateway = await startActions({
        sdl,
        handlers: { place: { url, headers: headers(SECRET) } },
      });
      const { body } = await gateway.query(
        'mutation { place(order: { lines: [{ sku: 1 }] }) { ... on Placed { total speed buyer { name } } } }',
      );
      expect(body).toEqual({
        data: { place: { total: 0, speed: 'SLOW', buyer: { name: 'Ada' } } },
      });
      for (const given of [undefined, { 'x-shop-key': 'guess' }]) {
        expect((await gatewayClient(url).post('/', { input: {} }, given)).status).toBe(401);
      }
    },
  );

  it('overwrites no file without --force', async () => {
    const cwd = tempFolder({ ...files, 'place.ts': 'mine' });
    expect(await runLarder(['actions', 'codegen', 'place'], { cwd })).toMatchObject({
      code: 1,
      stderr: 'place.ts exists. Pass --force to overwrite it, or --out for another file.\n',
    });
    expect(readFileSync(join(cwd, 'place.ts'), 'utf8')).toBe('mine');
    await runLarder(['actions', 'codegen', 'place', '--force'], { cwd });
    expect(readFileSync(join(cwd, 'place.ts'), 'utf8')).toContain('async function handle');
  });

  it('lists the actions when the name is not one of them', async () => {
    const { code, stderr } = await runLarder(['actions', 'codegen', 'plaec'], { files });
    expect([code, stderr]).toEqual([
      1,
      expect.stringContaining('no action "plaec". It has: place.'),
    ]);
  });
});

describe('a derived action and its handler', () => {
  it('pass a call on to the original operation, and its errors back', async () => {
    const users = await startUsers();
    // Text that would break out of a string or a template, were it not escaped.
    const name = '`${x}` \\ "\' */';
    const operation = `mutation ($id: ID!) { u: renameUser(id: $id, name: ${JSON.stringify(name)}) { id name } }`;
    const cwd = tempFolder({ ...supergraphFiles([users]), 'rename.graphql': operation });

    const derived = await runLarder(['actions', 'derive', 'reset', '--from', 'rename.graphql'], {
      cwd,
    });
    const written = await runLarder(['actions', 'codegen', 'reset', '--derive-from', operation], {
      cwd,
    });
    expect(written.stdout).toContain(derived.stdout);
    expect(compile(join(cwd, 'reset.ts'))).toEqual([]);

    const port = await freePort();
    const headers = [{ name: 'x-action-secret', value: SECRET }];
    const handlers = { reset: { url: `http://127.0.0.1:${port}`, headers } };
    const gateway = await startActions({ sdl: derived.stdout, users, handlers });
    await runHandler(join(cwd, 'reset.js'), { PORT: String(port), LARDER_URL: gateway.url });

    expect((await gateway.query('mutation { reset(id: 2) { id name } }')).body).toEqual({
      data: { reset: { id: '2', name } },
    });
    expect((await gateway.query('mutation { reset(id: 9) { id } }')).body).toMatchObject({
      data: { reset: null },
      errors: [{ message: expect.stringMatching(/redacted/), path: ['reset'] }],
    });
  });
});
