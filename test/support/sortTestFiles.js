// A test file's name and imports decide which runs it belongs to, so nobody has to keep a list.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';

const TESTS = resolve(import.meta.dirname, '..');
const REDIS = join(TESTS, 'support/redis.ts');
const QUICK_RUN = join(TESTS, 'support/quickRun.ts');
const GATEWAY = join(TESTS, 'support/startGateway.ts');

/** In a quick run these skip the tests that ask them for Redis, so their imports do not count. */
const SKIP_THEMSELVES = [REDIS, join(TESTS, 'cache/stores.ts')];

/** The files that a quick run leaves out, relative to the project. */
export function slowTestFiles() {
  return readdirSync(TESTS, { recursive: true })
    .filter((file) => file.endsWith('.test.ts') && isSlow(join(TESTS, file)))
    .map((file) => `test/${file.replaceAll(sep, '/')}`);
}

export function isSlow(file) {
  return (
    file.endsWith('.slow.test.ts') ||
    startsProcesses(file) ||
    sharesRedis(file) ||
    runsRandomRequests(file)
  );
}

/** True if the file starts the binary, a browser or any other program but Redis. */
export function startsProcesses(file) {
  const modules = modulesOf(file, SKIP_THEMSELVES);
  return modules.has('node:child_process') || modules.has('playwright-core');
}

/** A test can skip itself when it asks for Redis, but `beforeAll` needs the file to check first. */
function sharesRedis(file) {
  const imports = importsOf(file);
  if (!imports.includes(REDIS) || imports.includes(QUICK_RUN)) return false;
  return readFileSync(file, 'utf8').includes('beforeAll(');
}

/** A property test of the whole gateway takes seconds, where one of a function does not. */
function runsRandomRequests(file) {
  const modules = modulesOf(file);
  return modules.has('fast-check') && modules.has(GATEWAY);
}

/** What the file imports, directly or through any module of test/ that is not in `except`. */
function modulesOf(file, except = []) {
  const modules = new Set([file]);
  for (const module of modules) {
    if (!except.includes(module)) importsOf(module).forEach((imported) => modules.add(imported));
  }
  return modules;
}

function importsOf(file) {
  if (!file.startsWith(TESTS) || !existsSync(file)) return [];
  const statements = readFileSync(file, 'utf8').matchAll(/^import (?!type )[^;]*?'([^']+)';/gm);
  return [...statements].map(([, name]) =>
    name.startsWith('.') ? resolve(dirname(file), name.replace(/\.js$/, '.ts')) : name,
  );
}
