import { LRUCache } from 'lru-cache';
import type { FetchSelection } from '../selection/FetchSelection.js';

const MAX_CHARACTERS = 4_000_000;
const CHARACTERS_PER_ITEM = 100;
/** Bounds the walk over a selection, whose possible types can multiply at each level. */
const MAX_FIELDS = 300;
const MAX_PARTS_TRIED = 4;

/** The fields that are selected on one object of a type. */
export interface SelectedFields {
  readonly selection: FetchSelection;
  readonly typename: string;
}

/**
 * Remembers, for the entries that have outgrown their shared record, which part last held each
 * field. A miss can then try the few parts that may cover it, in place of all of them. It gives
 * only hints, so a wrong or forgotten one costs a fetch and nothing else.
 */
export class PartDirectory {
  /** By an entry's key and the path of a leaf. The key alone marks an entry that has parts. */
  readonly #parts = new LRUCache<string, string>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (_, name) => name.length + CHARACTERS_PER_ITEM,
  });

  get isEmpty(): boolean {
    return this.#parts.size === 0;
  }

  add(key: string, fields: SelectedFields, part: string): void {
    for (const path of leafPaths(fields)) this.#parts.set(key + path, part);
    this.#parts.set(key, '');
  }

  /** Returns the parts that hold any of the fields, those with the most first. */
  partsWith(key: string, fields: SelectedFields): string[] {
    if (this.#parts.get(key) === undefined) return [];
    const counts = new Map<string, number>();
    for (const path of leafPaths(fields)) {
      const part = this.#parts.get(key + path);
      if (part !== undefined) counts.set(part, (counts.get(part) ?? 0) + 1);
    }
    const best = [...counts].sort(([, a], [, b]) => b - a).slice(0, MAX_PARTS_TRIED);
    return best.map(([part]) => part);
  }
}

function leafPaths(top: SelectedFields): Set<string> {
  const paths = new Set<string>();
  let left = MAX_FIELDS;
  const walk = (selection: FetchSelection, typename: string, above: string): void => {
    for (const { key, isAdded, selection: below } of selection.fieldsOf(typename)) {
      if (left-- <= 0) return;
      if (isAdded || key === '__typename') continue;
      const path = `${above} ${key}`;
      if (!below) paths.add(path);
      else for (const { name } of below.types.possibleTypes(below.type)) walk(below, name, path);
    }
  };
  walk(top.selection, top.typename, '');
  return paths;
}
