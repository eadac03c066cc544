import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { ObjectTypes } from '../selection/ObjectTypes.js';

export interface NamedObject {
  readonly type: string;
  readonly key: JsonObject;
}

/**
 * The objects that a mutation's arguments, or an input object among them, name by convention: by
 * a key of the type that it returns or is called after (`id`, `ids`), or by type (`postId`). A
 * wrong guess only purges more.
 */
export function namedByArguments(
  call: { readonly field: string; readonly args: JsonObject; readonly returned: readonly string[] },
  types: ObjectTypes,
): NamedObject[] {
  const entities = [...types.subgraph.keys.keys()];
  const calledAfter = entities.filter((type) =>
    plain(call.field).replace(/s$/, '').endsWith(plain(type).replace(/s$/, '')),
  );
  const subjects = new Set([...call.returned, ...calledAfter]);
  const inputs = [call.args, ...Object.values(call.args).flatMap(itemsOf).filter(isJsonObject)];

  const spellings = singleKeysBySpelling(new Set([...subjects, ...entities]), subjects, types);

  const named: NamedObject[] = [];
  for (const input of inputs) {
    for (const type of subjects) {
      for (const key of types.keyValuesOf(type, input)) named.push({ type, key });
    }
    for (const [name, given] of Object.entries(input)) {
      for (const { type, field } of spellings.get(plain(name)) ?? []) {
        for (const value of itemsOf(given)) {
          if (typeof value !== 'object') named.push({ type, key: { [field]: value } });
        }
      }
    }
  }
  return named;
}

/** The keys that are one scalar field, by each plain name that an argument could have for them. */
function singleKeysBySpelling(
  candidates: ReadonlySet<string>,
  subjects: ReadonlySet<string>,
  types: ObjectTypes,
): Map<string, { type: string; field: string }[]> {
  const keys = new Map<string, { type: string; field: string }[]>();
  for (const type of candidates) {
    for (const [only, ...others] of types.keysOf(type)) {
      if (!only || only.fields || others.length > 0) continue;
      const { name: field } = only;
      const names = [
        type + field,
        `${type}${field}s`,
        ...(subjects.has(type) ? [`${field}s`] : []),
      ];
      for (const name of names.map(plain))
        keys.set(name, [...(keys.get(name) ?? []), { type, field }]);
    }
  }
  return keys;
}

function itemsOf(value: Json | undefined): readonly Json[] {
  return isJsonList(value) ? value : [value ?? null];
}

function plain(name: string): string {
  return name.replaceAll('_', '').toLowerCase();
}
