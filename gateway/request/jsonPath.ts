import { isJsonList, isJsonObject, type Json } from './json.js';

/** Member names and list indexes. A negative index counts from the end, and null stands for `*`. */
export type JsonPath = readonly (string | number | null)[];

const STEP =
  /\.([\p{L}\p{N}_$#/@-]+)|\.?\[\s*(?:(-?\d+)|'([^'\\]*)'|"([^"\\]*)"|\*)\s*\]|\.'([^'\\]*)'|\.\*/guy;

/** Reads a path such as `$.items[0].name` or `.a['b c'][*]`. It has no filters, slices or `..`. */
export function parseJsonPath(given: string): JsonPath | undefined {
  const text = given.trim().replace(/^\$/, '');
  const steps = [...text.matchAll(STEP)];
  if (given.trim() === '' || steps.map(([whole]) => whole).join('') !== text) return undefined;
  return steps.map(([, name, index, single, double, dotted]) =>
    index === undefined ? (name ?? single ?? double ?? dotted ?? null) : Number(index),
  );
}

/** Returns the one value that the path finds, a list if it finds several, or nothing. */
export function selectByPath(root: Json | undefined, path: JsonPath): Json | undefined {
  let found: (Json | undefined)[] = [root];
  for (const step of path) {
    found = found.flatMap((value): readonly (Json | undefined)[] => {
      if (isJsonList(value))
        return step === null ? value : typeof step === 'number' ? [value.at(step)] : [];
      if (!isJsonObject(value) || typeof step === 'number') return [];
      return step === null ? Object.values(value) : Object.hasOwn(value, step) ? [value[step]] : [];
    });
  }
  const values = found.filter((value) => value !== undefined);
  return values.length > 1 ? values : values[0];
}
