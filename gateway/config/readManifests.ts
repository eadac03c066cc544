import { statSync } from 'node:fs';
import { ConfigError } from './ConfigError.js';
import { printKeyPath, type KeyPath, valueAt } from './input/Input.js';
import { readTextFile } from './input/readTextFile.js';
import type { Settings } from './Settings.js';

export interface ManifestOperation {
  readonly id: string;
  readonly body: string;
  /** Without it, the operation is for every client. */
  readonly clientName?: string | undefined;
}

const FORMAT = 'apollo-persisted-query-manifest';
const MAX_MEGABYTES = 64;

/** Returns the operations of all persisted-query manifests, in order. @throws ConfigError */
export function readManifests({ persistedQueries }: Settings): ManifestOperation[] {
  return persistedQueries?.paths.flatMap(readManifest) ?? [];
}

function readManifest(path: string): ManifestOperation[] {
  const fail = (at: KeyPath, expected: string): never => {
    throw new ConfigError(`${path}: ${printKeyPath(at)}: expected ${expected}`);
  };
  checkSize(path);
  const manifest = parseJson(readTextFile(path), path);
  if (valueAt(manifest, ['format']) !== FORMAT) fail(['format'], `"${FORMAT}"`);
  if (valueAt(manifest, ['version']) !== 1) fail(['version'], '1');
  const operations = valueAt(manifest, ['operations']);
  if (!Array.isArray(operations)) return fail(['operations'], 'a list');
  return operations.map((operation: unknown, index) => {
    const textAt = (key: string): string => {
      const value = valueAt(operation, [key]);
      return typeof value === 'string' ? value : fail(['operations', index, key], 'a string');
    };
    const hasClient = (valueAt(operation, ['clientName']) ?? null) !== null;
    const clientName = hasClient ? textAt('clientName') : undefined;
    return { id: textAt('id'), body: textAt('body'), clientName };
  });
}

function checkSize(path: string): void {
  let stats;
  try {
    stats = statSync(path);
  } catch {
    // Reading the file fails too, and says why.
    return;
  }
  if (!stats.isFile()) throw new ConfigError(`${path}: a manifest must be a regular file`);
  if (stats.size <= MAX_MEGABYTES * 1e6) return;
  throw new ConfigError(`${path}: a manifest may have at most ${MAX_MEGABYTES}MB. Split it up.`);
}

function parseJson(text: string, path: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError;
    const before = text.slice(0, faultOffset(text, message));
    const place = `${before.split('\n').length}:${before.length - before.lastIndexOf('\n')}`;
    const reason = message.replace(/(( in JSON)? at position \d|, (\.\.\.)?").*/s, '');
    throw new ConfigError(`${path}:${place}: this is not JSON: ${reason}`);
  }
}

/** V8 gives a position, or quotes the ten characters on each side of the fault, or has met the end. */
function faultOffset(text: string, message: string): number {
  const [, token, isCut, excerpt] = /^Unexpected token '(.)', (\.\.\.)?"(.*)"/s.exec(message) ?? [];
  if (token !== undefined && excerpt !== undefined)
    return isCut ? text.indexOf(excerpt) + 10 : excerpt.indexOf(token);
  return Number(/ at position (\d+)/.exec(message)?.[1] ?? text.length);
}
