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

  const named: NamedObject[] = [];
  for (const type of new Set([...subjects, ...entities])) {
    for (const input of inputs) {
      const keys = subjects.has(type) ? types.keyValuesOf(type, input) : [];
      keys.push(...singleKeysIn(input, type, subjects.has(type), types));
      for (const key of keys) named.push({ type, key });
    }
  }
  return named;
}

function singleKeysIn(
  input: JsonObject,
  type: string,
  isSubject: boolean,
  types: ObjectTypes,
): JsonObject[] {
  return types.keysOf(type).flatMap(([field, ...others]) => {
    if (!field || field.fields || others.length > 0) return [];
    const spellings = [
      type + field.name,
      `${type}${field.name}s`,
      ...(isSubject ? [`${field.name}s`] : []),
    ];
    return Object.entries(input)
      .filter(([name]) => spellings.some((spelling) => plain(spelling) === plain(name)))
      .flatMap(([, value]) => itemsOf(value))
      .filter((value) => typeof value !== 'object')
      .map((value) => ({ [field.name]: value }));
  });
}

function itemsOf(value: Json | undefined): readonly Json[] {
  return isJsonList(value) ? value : [value ?? null];
}

function plain(name: string): string {
  return name.replaceAll('_', '').toLowerCase();
}
