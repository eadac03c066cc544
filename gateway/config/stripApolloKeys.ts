import { isJsonList, isJsonObject } from '../request/json.js';
import { APOLLO_KEYS, type ApolloKey } from './apolloKeys.js';
import type { KeyPath, Problem } from './input/Input.js';

export interface StrippedFile {
  /** The file without the keys that only Apollo Router has. */
  readonly value: unknown;
  readonly warnings: Problem[];
  readonly errors: Problem[];
}

const IGNORED = 'ignored: Larder does not have this Apollo Router setting.';
const REFUSED =
  'Larder does not have this Apollo Router setting, and ignoring it would drop protection or change answers.';

export function stripApolloKeys(file: unknown): StrippedFile {
  const warnings: Problem[] = [];
  const errors: Problem[] = [];

  /** Returns the value without its Apollo-only keys, or undefined to remove the key itself. */
  const strip = (value: unknown, path: KeyPath, candidates: readonly ApolloKey[]): unknown => {
    const key = candidates.find(
      ({ pattern, appliesTo }) =>
        pattern.split('/').length === path.length && (appliesTo?.(value) ?? true),
    );
    if (key) {
      // A key with no value is absent, but naming a plugin is what turns it on.
      if (value === undefined || (value === null && path[0] !== 'plugins')) return undefined;
      const { matters, reason, advice } = key;
      const ignoredBecause = reason === undefined ? IGNORED : `ignored: ${reason}`;
      if (matters(value)) errors.push({ path, message: `${reason ?? REFUSED} ${advice}`.trim() });
      else warnings.push({ path, message: `${ignoredBecause} ${advice}`.trim() });
      return undefined;
    }
    if (candidates.length === 0) return value;

    const child = (item: unknown, name: string | number): unknown => {
      const matching = candidates.filter(({ pattern }) => matches(pattern, path.length, name));
      return strip(item, [...path, name], matching);
    };
    // Larder has no such section, and every key in it has been reported by the time it is left.
    const isPlugins = path.length === 1 && path[0] === 'plugins';
    if (value === null && isPlugins) return undefined;
    if (isJsonList(value)) return value.map(child);
    if (!isJsonObject(value)) return value;
    const left = Object.entries(value)
      .map(([name, item]) => [name, child(item, name)] as const)
      .filter(([, item]) => item !== undefined);
    return isPlugins ? undefined : Object.fromEntries(left);
  };

  return { value: strip(file, [], APOLLO_KEYS), warnings, errors };
}

function matches(pattern: string, depth: number, name: string | number): boolean {
  const names = pattern.split('/')[depth];
  return names === '*' || (names?.split('|').includes(String(name)) ?? false);
}
