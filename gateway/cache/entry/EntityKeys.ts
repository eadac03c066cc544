import type { JsonObject } from '../../request/json.js';
import type { SubgraphSchema } from '../../supergraph/Supergraph.js';
import { entityKey, EntryKey, pickKey } from './keys.js';

/** An entity's key, and whatever else its representation holds. */
export interface Identified {
  readonly key: EntryKey;
  readonly rest: string;
}

interface SimpleKey {
  readonly field: string;
  /** By the field's value. */
  readonly known: Map<string | number, Identified>;
}

const MAX_KNOWN = 5000;
const MAX_KNOWN_LENGTH = 64;

/**
 * Finds the entry that a representation stands for. Building and hashing key strings was a fifth of
 * a large warm request, so the keys of recent entities with one key field are kept.
 */
export class EntityKeys {
  readonly #simple = new Map<string, SimpleKey>();
  #knownCount = 0;

  constructor(private readonly keys: SubgraphSchema['keys']) {
    for (const [typename, [[field, ...others] = []]] of keys) {
      if (!field || field.fields || others.length > 0 || field.name in Object.prototype) continue;
      this.#simple.set(typename, { field: field.name, known: new Map() });
    }
  }

  identify(typename: string, representation: JsonObject): Identified {
    const simple = this.#simple.get(typename);
    const value = simple && representation[simple.field];
    const isShort = typeof value === 'string' && value.length <= MAX_KNOWN_LENGTH;
    if (!simple || !(isShort || typeof value === 'number')) {
      return this.#spell(typename, representation);
    }

    let known = simple.known.get(value);
    if (!known) {
      if (++this.#knownCount > MAX_KNOWN) this.#forget();
      known = { key: new EntryKey(entityKey(typename, { [simple.field]: value })), rest: '' };
      simple.known.set(value, known);
    }
    for (const name in representation) {
      if (name === '__typename' || name === simple.field) continue;
      return { key: known.key, rest: JSON.stringify(representation) };
    }
    return known;
  }

  #spell(typename: string, representation: JsonObject): Identified {
    for (const fields of this.keys.get(typename) ?? []) {
      const picked = pickKey(representation, fields);
      if (!picked) continue;
      // An object inside a key may bring `@requires` values along, so it counts as more.
      const isAllKey =
        Object.keys(representation).length === fields.length + 1 && !fields.some((f) => f.fields);
      const rest = isAllKey ? '' : JSON.stringify(representation);
      return { key: new EntryKey(entityKey(typename, picked)), rest };
    }
    return { key: new EntryKey(entityKey(typename, representation)), rest: '' };
  }

  #forget(): void {
    for (const { known } of this.#simple.values()) known.clear();
    this.#knownCount = 0;
  }
}
