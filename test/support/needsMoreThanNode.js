import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';

const TESTS = resolve(import.meta.dirname, '..');
const REDIS = join(TESTS, 'support/redis.ts');

/** These modules start Redis, and skip the tests that ask for it in a quick run. */
const SKIP_THEMSELVES = [REDIS, join(TESTS, 'cache/stores.ts')];

/**
 * The test files that a quick run leaves out: those that start a process or a browser, and those
 * that share one Redis among their tests. Their imports tell, so nobody has to keep a list.
 */
export function filesThatNeedMoreThanNode() {
  return readdirSync(TESTS, { recursive: true })
    .filter((file) => file.endsWith('.test.ts') && needsMoreThanNode(join(TESTS, file)))
    .map((file) => `test/${file.replaceAll(sep, '/')}`);
}

export function needsMoreThanNode(file, seen = new Set(SKIP_THEMSELVES)) {
  if (seen.has(file) || !file.startsWith(TESTS) || !existsSync(file)) return false;
  seen.add(file);
  const source = readFileSync(file, 'utf8');
  const imports = [...source.matchAll(/^import (?!type )[^;]*?'([^']+)';/gm)].map(([, name]) =>
    name.startsWith('.') ? resolve(dirname(file), name.replace(/\.js$/, '.ts')) : name,
  );
  if (imports.includes('node:child_process') || imports.includes('playwright-core')) return true;
  // A test can skip itself when it asks for Redis, but `beforeAll` cannot.
  if (imports.includes(REDIS) && source.includes('beforeAll(')) return true;
  return imports.some((imported) => needsMoreThanNode(imported, seen));
}
