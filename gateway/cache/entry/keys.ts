import { hash } from 'node:crypto';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';

/**
 * Every key is built here. An entry's key is a scope prefix of fixed length followed by an entity
 * or root key, which is a GraphQL name followed by JSON, so no two entries can spell the same key.
 */

/** The version of the keys and of the values under them. `format1.ts` reads what it safely can of the last. */
const FORMAT_VERSION = 2;

/** 132 bits of SHA-256. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

export function scopePrefix(fingerprint: string, caller: readonly (Json | undefined)[]): string {
  return digest(JSON.stringify([FORMAT_VERSION, fingerprint, caller]));
}

/** An entity or root key. It keeps its latest scoped form, which a `Map` then need not hash again. */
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

/**
 * Names a field inside a stored object. Coerced arguments are in the schema's order, so their JSON
 * is canonical. A name such as `constructor` gets a suffix, or every object would seem to hold it.
 */
export function fieldKey(name: string, args: JsonObject = {}, directives = ''): string {
  const text = JSON.stringify(args);
  if (text === '{}' && !(name in Object.prototype)) return name + directives;
  return name + text + directives;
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

/** The given fields of a stored object or representation, or `undefined` if it lacks one. */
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
