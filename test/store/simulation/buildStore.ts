import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';
import { build } from 'esbuild';
import type { MemoryBudget } from '../../../gateway/store/memory/MemoryBudget.js';
import type { RedisStore } from '../../../gateway/store/redis/RedisStore.js';

/** A file under `gateway/store`, text that it holds exactly once, and what to put in its place. */
export type Edit = readonly [file: string, from: string, to: string];

/** Evaluates the store's modules afresh, with the given objects in place of those globals. */
export type StoreBuild = (globals: Record<(typeof GLOBALS)[number], unknown>) => {
  RedisStore: typeof RedisStore;
  MemoryBudget: typeof MemoryBudget;
};

const STORE = fileURLToPath(new URL('../../../gateway/store/', import.meta.url));
const ENTRY = `
  export { RedisStore } from './redis/RedisStore.js';
  export { MemoryBudget } from './memory/MemoryBudget.js';`;
const GLOBALS = [
  'setTimeout',
  'clearTimeout',
  'setInterval',
  'clearInterval',
  'setImmediate',
  'performance',
  'Date',
  'Math',
] as const;

/** Throws unless the text occurs once, and not as the start or the end of a longer name or number. */
export function applyEdit(source: string, [file, from, to]: Edit): string {
  const pieces = source.split(from);
  const [before = '', after = ''] = pieces;
  if (pieces.length !== 2) {
    throw new Error(`${file} holds ${JSON.stringify(from)} ${pieces.length - 1} times, not once.`);
  }
  if ((/\w$/.test(before) && /^\w/.test(from)) || (/\w$/.test(from) && /^\w/.test(after))) {
    throw new Error(`${file} holds ${JSON.stringify(from)} only as part of a longer word.`);
  }
  return before + to + after;
}

/** Bundles the real store, TypeScript and Lua alike, with the edits made. */
export async function buildStore(edits: readonly Edit[]): Promise<StoreBuild> {
  const edited = new Map<string, string>();
  for (const edit of edits) {
    const path = STORE + edit[0];
    edited.set(path, applyEdit(edited.get(path) ?? readFileSync(path, 'utf8'), edit));
  }
  const { outputFiles } = await build({
    stdin: { contents: ENTRY, resolveDir: STORE },
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'cjs',
    write: false,
    plugins: [
      {
        name: 'edits',
        setup: (bundler) =>
          bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
            const contents = edited.get(path);
            edited.delete(path);
            return contents === undefined ? undefined : { contents, loader: 'ts' };
          }),
      },
    ],
  });
  if (edited.size > 0) throw new Error(`The store does not load ${[...edited.keys()].join()}.`);

  const evaluate = compileFunction(outputFiles[0]!.text, ['module', 'require', ...GLOBALS]);
  const require = createRequire(import.meta.url);
  return (globals) => {
    const module = { exports: {} as ReturnType<StoreBuild> };
    evaluate(module, require, ...GLOBALS.map((name) => globals[name]));
    return module.exports;
  };
}
