import { isJsonList, isJsonObject } from '../request/json.js';
import { APOLLO_KEYS, type ApolloKey } from './apolloKeys.js';
import type { KeyPath, Problem } from './input/Input.js';

export interface Sifted {
  /** The file without the keys that only Apollo Router has. */
  readonly value: unknown;
  readonly warnings: Problem[];
  readonly errors: Problem[];
}

const IGNORED = 'ignored: Larder does not have this Apollo Router setting.';
const REFUSED =
  'Larder does not have this Apollo Router setting, and ignoring it would drop protection or change answers.';

/** Sections of which Larder has no key at all. What is left in one is misspelt, or nothing. */
const FOREIGN_SECTIONS = ['tls', 'server', 'server/http', 'authorization/directives/errors'];

export function siftApolloKeys(file: unknown): Sifted {
  const warnings: Problem[] = [];
  const errors: Problem[] = [];

  /** Undefined takes the key out. */
  const sift = (value: unknown, path: KeyPath, candidates: readonly ApolloKey[]): unknown => {
    const key = candidates.find(({ pattern }) => pattern.split('/').length === path.length);
    if (key) {
      if (value === null || value === undefined) return undefined;
      if (key.matters(value)) errors.push({ path, message: `${REFUSED} ${key.advice}`.trim() });
      else warnings.push({ path, message: `${IGNORED} ${key.advice}`.trim() });
      return undefined;
    }
    if (candidates.length === 0) return value;

    const child = (item: unknown, name: string | number): unknown => {
      const matching = candidates.filter(({ pattern }) => matches(pattern, path.length, name));
      return sift(item, [...path, name], matching);
    };
    if (isJsonList(value)) return value.map(child);
    if (!isJsonObject(value)) return value;
    const left = Object.entries(value)
      .map(([name, item]) => [name, child(item, name)] as const)
      .filter(([, item]) => item !== undefined);
    if (!FOREIGN_SECTIONS.includes(path.join('/'))) return Object.fromEntries(left);
    for (const [name] of left) errors.push({ path: [...path, name], message: 'no such key' });
    return undefined;
  };

  return { value: sift(file, [], APOLLO_KEYS), warnings, errors };
}

function matches(pattern: string, depth: number, name: string | number): boolean {
  const names = pattern.split('/')[depth];
  return names === '*' || (names?.split('|').includes(String(name)) ?? false);
}
