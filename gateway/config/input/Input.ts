import { isJsonList, isJsonObject } from '../../request/json.js';

export type KeyPath = readonly (string | number)[];

/** Values to be checked, and where they came from. */
export interface Input {
  readonly value: unknown;
  /** `value` before its variables were expanded. Messages quote only this. */
  readonly written: unknown;
  /** Such as `router.yaml:12`, for the key or else the nearest one above it. */
  readonly locate: (path: KeyPath) => string;
}

export interface Problem {
  readonly path: KeyPath;
  readonly message: string;
}

/** For values that come from a program rather than a file. `name` stands where the file would. */
export function plainInput(value: unknown, name: string): Input {
  return { value, written: value, locate: () => name };
}

export function printProblem(
  source: Pick<Input, 'locate'> & { readonly pathAsWritten?: (path: KeyPath) => KeyPath },
  problem: Problem,
): string {
  const path = source.pathAsWritten?.(problem.path) ?? problem.path;
  return [source.locate(path), printKeyPath(path), problem.message].filter(Boolean).join(': ');
}

export function printKeyPath(path: KeyPath): string {
  return path
    .map((key) => (typeof key === 'number' ? `[${key}]` : `.${printKey(key)}`))
    .join('')
    .replace(/^\./, '');
}

/** A missing space makes `password:hunter2` one key, so a key is cut where a value could begin. */
function printKey(key: string): string {
  return key.replace(/([:=\s]).+/s, '$1…').slice(0, 80);
}

export function valueAt(root: unknown, path: KeyPath): unknown {
  let value = root;
  for (const key of path) {
    if (isJsonList(value)) value = value[Number(key)];
    else if (isJsonObject(value) && Object.hasOwn(value, key)) value = value[key];
    else return undefined;
  }
  return value;
}
