import { getNamedType, type GraphQLArgument, isObjectType } from 'graphql';
import { isDeepStrictEqual } from 'node:util';
import type { Lookup } from '../../config/settings/cache.js';
import { placeholdersOf, renderTemplate } from '../../config/template.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { ObjectTypes } from '../selection/ObjectTypes.js';
import type { Field } from '../selection/Selection.js';
import { entityKey, fieldKey } from './keys.js';

/** The key of the entity that the root field returns, unless more than that key can decide it. */
export function lookupKeyOf(field: Field, lookup: Lookup, types: ObjectTypes): string | undefined {
  const { schema } = types.subgraph;
  const type = schema.getType(lookup.type);
  const hasDirectives = field.key !== fieldKey(field.name, field.args);
  if (!isObjectType(type) || !field.selection || field.isList || hasDirectives) return undefined;

  const used = [...lookup.key.values()].flatMap(placeholdersOf).map(({ path }) => path[0]);
  for (const { name, defaultValue } of argumentsOf(field.name, types)) {
    const value = field.args[name] ?? null;
    const isUsual = isDeepStrictEqual(value, defaultValue ?? null);
    if (used.includes(name) ? value === null : !isUsual) return undefined;
  }

  const key: Record<string, Json> = {};
  for (const [name, template] of [...lookup.key].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const text = renderTemplate(template, field.args);
    const scalar = getNamedType(type.getFields()[name]?.type)?.name;
    if (scalar === 'Int' || scalar === 'Float') key[name] = Number(text);
    else key[name] = scalar === 'Boolean' ? text === 'true' : text;
  }
  return entityKey(type.name, key);
}

/** The arguments under which the root field would return this object, as far as its key tells. */
export function lookupArguments(
  [field, lookup]: readonly [string, Lookup],
  object: JsonObject,
  types: ObjectTypes,
): JsonObject {
  const defaults = argumentsOf(field, types).map(({ name, defaultValue }) => [name, defaultValue]);
  let args = Object.fromEntries(defaults) as JsonObject;
  for (const [name, [only, ...others]] of lookup.key) {
    if (typeof only === 'object' && others.length === 0) {
      args = withValue(args, only.path, object[name] ?? null);
    }
  }
  return args;
}

function withValue(
  object: JsonObject,
  [name, ...below]: readonly string[],
  value: Json,
): JsonObject {
  if (name === undefined) return object;
  const inner = isJsonObject(object[name]) ? object[name] : {};
  return { ...object, [name]: below.length === 0 ? value : withValue(inner, below, value) };
}

function argumentsOf(field: string, { subgraph }: ObjectTypes): readonly GraphQLArgument[] {
  return subgraph.schema.getQueryType()?.getFields()[field]?.args ?? [];
}
