import { hash } from 'node:crypto';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { FieldSet, SubgraphSchema } from '../../supergraph/Supergraph.js';

/**
 * Every cache key of the current format is built here. An entry's key is a scope prefix of fixed length followed by an
 * entity or root key, which is a GraphQL name followed by JSON, so no two entries can have the same
 * key.
 */

/**
 * The version of the keys and of their values. `format1.ts` reads what is safe of the previous one.
 */
const FORMAT_VERSION = 2;

/** Returns 132 bits of the text's SHA-256, as 22 characters. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

export function scopePrefix(fingerprint: string, caller: readonly (Json | undefined)[]): string {
  return digest(JSON.stringify([FORMAT_VERSION, fingerprint, caller]));
}

/**
 * An entity or root key. It remembers its latest prefixed form, so that a `Map` need not hash a new
 * string.
 */
export class EntryKey {
  #prefix = '';
  #scoped = '';

  constructor(readonly text: string) {}

  under(prefix: string): string {
    if (prefix !== this.#prefix) {
      this.#prefix = prefix;
      this.#scoped = prefix + this.text;
    }
    return this.#scoped;
  }
}

export function entityKey(type: string, key: JsonObject): string {
  return type + JSON.stringify(key);
}

export function rootKey(fieldKey: string): string {
  return `.${fieldKey}`;
}

export function responseKey(parts: readonly (Json | undefined)[]): string {
  return digest(JSON.stringify([FORMAT_VERSION, 'response', parts]));
}

export function partOf(signature: string, extraInputs: string): string {
  return extraInputs === '' ? signature : digest(signature + extraInputs);
}

/**
 * Names a field inside a stored object. Coerced arguments are in the schema's order, so their JSON
 * is canonical. A name such as `constructor` gets a suffix, or every object would seem to hold it.
 */
export function fieldKey(name: string, args: JsonObject = {}, directives = ''): string {
  const text = JSON.stringify(args);
  if (text === '{}' && !(name in Object.prototype)) return name + directives;
  return name + text + directives;
}

const MAX_FIELD_KEY_LENGTH = 200;

/** Replaces long arguments by their digest, or every stored object would hold a copy of them. */
export function shortFieldKey(name: string, key: string): string {
  return key.length > MAX_FIELD_KEY_LENGTH ? `${name}#${digest(key)}` : key;
}

/** The key of an entity's field with `@requires` holds the values that it was computed from. */
export function requiringFieldKey(
  key: string,
  requires: FieldSet,
  representation: JsonObject,
): string {
  const values = requires.map(({ name }) => representation[name]);
  return `${key}<${JSON.stringify(values.includes(undefined) ? representation : values)}`;
}

/** Returns the given fields of a stored object or representation, or nothing if it lacks one. */
export function pickKey(object: JsonObject, fields: FieldSet): JsonObject | undefined {
  const key: Record<string, Json> = {};
  for (const field of fields) {
    const value = Object.hasOwn(object, field.name) ? object[field.name] : undefined;
    const picked = field.fields && value ? pickNested(value, field.fields) : value;
    if (picked === undefined) return undefined;
    key[field.name] = picked;
  }
  return key;
}

function pickNested(value: Json, fields: FieldSet): Json | undefined {
  if (isJsonObject(value)) return pickKey(value, fields);
  if (!isJsonList(value)) return value;
  const items = value.map((item) => pickNested(item, fields));
  return items.includes(undefined) ? undefined : (items as Json[]);
}

/** An entity's key, and whatever else its representation holds. */
export interface Identified {
  readonly key: EntryKey;
  readonly extraInputs: string;
}

interface SimpleKey {
  readonly field: string;
  /** An entity key, up to the value of the field. */
  readonly head: string;
  /** The keys of recently seen entities, by the value of the key field. */
  readonly known: Map<string | number, Identified>;
}

const MAX_KNOWN = 5000;
const MAX_KNOWN_LENGTH = 64;
/** Hot keys get in soon enough, and a long tail does not turn into garbage in the old generation. */
const SHARE_KEPT = 1 / 32;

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
      const head = `${typename}{"${field.name}":`;
      this.#simple.set(typename, { field: field.name, head, known: new Map() });
    }
  }

  identify(typename: string, representation: JsonObject): Identified {
    const simple = this.#simple.get(typename);
    const value = simple && representation[simple.field];
    const isShort = typeof value === 'string' && value.length <= MAX_KNOWN_LENGTH;
    if (!simple || !(isShort || typeof value === 'number')) {
      return this.#build(typename, representation);
    }

    let known = simple.known.get(value);
    if (!known) {
      known = { key: new EntryKey(`${simple.head}${JSON.stringify(value)}}`), extraInputs: '' };
      if (Math.random() < SHARE_KEPT) {
        if (++this.#knownCount > MAX_KNOWN) this.#forget();
        simple.known.set(value, known);
      }
    }
    for (const name in representation) {
      if (name === '__typename' || name === simple.field) continue;
      return { key: known.key, extraInputs: JSON.stringify(representation) };
    }
    return known;
  }

  #build(typename: string, representation: JsonObject): Identified {
    for (const fields of this.keys.get(typename) ?? []) {
      const picked = pickKey(representation, fields);
      if (!picked) continue;
      // An object inside a key may also hold `@requires` values, so it counts as an extra input.
      const isAllKey =
        Object.keys(representation).length === fields.length + 1 && !fields.some((f) => f.fields);
      const extraInputs = isAllKey ? '' : JSON.stringify(representation);
      return { key: new EntryKey(entityKey(typename, picked)), extraInputs };
    }
    return { key: new EntryKey(entityKey(typename, representation)), extraInputs: '' };
  }

  #forget(): void {
    for (const { known } of this.#simple.values()) known.clear();
    this.#knownCount = 0;
  }
}
