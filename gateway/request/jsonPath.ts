import { isJsonList, isJsonObject, type Json } from './json.js';

/** A name, an index from either end, or `*` for every member. */
export type JsonPath = readonly ({ readonly name: string } | { readonly index: number } | '*')[];

const STEP = /\.(\*|[^.[\]\s*]+)|\.?\[(?:(\*|-?\d+)|'([^']*)'|"([^"]*)")\]/gy;

/** Reads a path such as `$.items[0].name` or `.a['b c'][*]`. It has no filters, slices or `..`. */
export function parseJsonPath(text: string): JsonPath | undefined {
  const rest = text.startsWith('$') ? text.slice(1) : text;
  const matches = [...rest.matchAll(STEP)];
  if (text === '' || matches.map(([all]) => all).join('') !== rest) return undefined;
  return matches.map(([, name, index, single, double]) => {
    if (name === '*' || index === '*') return '*';
    return index === undefined
      ? { name: name ?? single ?? double ?? '' }
      : { index: Number(index) };
  });
}

/** Returns the one value that the path finds, a list if it finds several, or nothing. */
export function selectByPath(root: Json | undefined, path: JsonPath): Json | undefined {
  let found: (Json | undefined)[] = [root];
  for (const step of path) {
    found = found.flatMap((value) => {
      if (step === '*')
        return typeof value === 'object' && value ? Object.values<Json | undefined>(value) : [];
      if ('index' in step) return isJsonList(value) ? [value.at(step.index)] : [];
      return isJsonObject(value) && Object.hasOwn(value, step.name) ? [value[step.name]] : [];
    });
  }
  const values = found.filter((value) => value !== undefined);
  return values.length > 1 ? values : values[0];
}
