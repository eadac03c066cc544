import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import type { TypeIndex } from '../types/TypeIndex.js';
import { stemOf } from '../types/TypeNames.js';

export interface NamedObject {
  readonly type: string;
  /** Absent if the arguments hold only a part of its key. */
  readonly key: JsonObject | undefined;
}

const MAX_INPUT_DEPTH = 3;
/** Generated APIs wrap a key in a filter, as in `where: { id: { _eq: 1 } }`. */
const EQUALITY_OPERATORS = ['_eq', 'eq', 'equals', '_in', 'in'];

/**
 * Returns the objects that a mutation's arguments name by convention: by a key of one of its
 * `subjects` (`id`, `ids`), or by type (`postId`, `post: { id }`). A wrong guess only purges more.
 */
export function namedByArguments(
  args: JsonObject,
  subjects: readonly string[],
  types: TypeIndex,
): NamedObject[] {
  const named: NamedObject[] = [];

  function read(input: JsonObject, own: readonly string[], depth: number): void {
    for (const type of own)
      for (const object of objectsIn(input, type, types.keysOf(type))) named.push(object);
    for (const [name, given] of Object.entries(input)) {
      for (const { type, field } of types.singleKeysCalled(name)) {
        for (const value of scalarsIn(given)) named.push({ type, key: { [field]: value } });
      }
      if (depth === MAX_INPUT_DEPTH) continue;
      const inputs = (isJsonList(given) ? given : [given]).filter(isJsonObject);
      if (inputs.length === 0) continue;
      const called = types.keyedTypesCalled(name);
      // `author: { id }` inside an input is not the subject's id, but `input: { where: { id } }` is.
      const isWrapper = depth === 0 || name === 'where' || name === 'filter';
      const below = called.length > 0 || !isWrapper ? called : own;
      for (const inner of inputs) read(inner, below, depth + 1);
    }
  }

  read(args, subjects, 0);
  return named;
}

function objectsIn(input: JsonObject, type: string, keys: readonly FieldSet[]): NamedObject[] {
  const byStem = new Map(Object.entries(input).map(([name, value]) => [stemOf(name), value]));
  const valueOf = (name: string): Json | undefined =>
    Object.hasOwn(input, name)
      ? input[name]
      : (byStem.get(stemOf(name)) ?? byStem.get(stemOf(type + name)));

  /** `org { id }` may be given as `org: { id }` or as `orgId`. */
  function pick(fields: FieldSet, prefix: string): JsonObject | undefined {
    const entries = fields.map(({ name, fields: inner }): [string, Json | undefined] => {
      const given = valueOf(prefix + name);
      if (!inner) return [name, isJsonList(given) || isJsonObject(given) ? undefined : given];
      return [
        name,
        isJsonObject(given) ? objectsIn(given, name, [inner])[0]?.key : pick(inner, prefix + name),
      ];
    });
    const values = entries.map(([, value]) => value);
    return values.includes(undefined) || values.every((value) => value === null)
      ? undefined
      : Object.fromEntries(entries);
  }

  const found = keys.flatMap((fields): JsonObject[] => {
    const [only] = fields;
    if (only && !only.fields && fields.length === 1) {
      return scalarsIn(valueOf(only.name)).map((value) => ({ [only.name]: value }));
    }
    const key = pick(fields, '');
    return key ? [key] : [];
  });
  if (found.length > 0) return found.map((key) => ({ type, key }));
  const holdsPart = keys.flat().some(({ name }) => scalarsIn(valueOf(name)).length > 0);
  return holdsPart ? [{ type, key: undefined }] : [];
}

function scalarsIn(value: Json | undefined): Json[] {
  if (isJsonList(value)) return value.flatMap(scalarsIn);
  if (isJsonObject(value)) return EQUALITY_OPERATORS.flatMap((name) => scalarsIn(value[name]));
  return value === undefined || value === null ? [] : [value];
}
