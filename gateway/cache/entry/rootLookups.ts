import { getNamedType, type GraphQLArgument, type GraphQLNamedType, isObjectType } from 'graphql';
import type { Lookup } from '../../config/Settings.js';
import { placeholdersOf, renderTemplate, type Template, valueAt } from '../../config/template.js';
import { isLongNumber } from '../../request/exactJson.js';
import { isCustomScalar } from '../../request/inputValues.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { CollectedField } from '../selection/FetchSelection.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import { entityKey, fieldKey } from './keys.js';

/**
 * Returns the key of the entity that a root field in `lookups` returns. Returns nothing if another
 * argument or a directive could change the answer.
 */
export function returnedEntityKeyOf(
  field: CollectedField,
  lookup: Lookup,
  types: ObjectTypes,
): string | undefined {
  const { schema } = types.subgraph;
  const type = schema.getType(lookup.type);
  const hasDirectives = field.fullKey !== fieldKey(field.name, field.args);
  if (!isObjectType(type) || !field.selection || field.isList || hasDirectives) return undefined;

  const used = [...lookup.key.values()].flatMap(placeholdersOf).map(({ path }) => path[0]);
  for (const { name, defaultValue } of argumentsOf(field.name, types)) {
    const value = field.args[name] ?? null;
    const isUsual = JSON.stringify(value) === JSON.stringify(defaultValue ?? null);
    if (used.includes(name) ? value === null : !isUsual) return undefined;
  }

  const key: Record<string, Json> = {};
  for (const [name, template] of [...lookup.key].sort(([a], [b]) => (a < b ? -1 : 1))) {
    key[name] = keyValue(template, field.args, getNamedType(type.getFields()[name]?.type));
  }
  return entityKey(type.name, key);
}

/** Returns a key field's value in the form that a representation would have it. */
function keyValue(template: Template, args: JsonObject, type: GraphQLNamedType | undefined): Json {
  const text = renderTemplate(template, args);
  if (type?.name === 'Boolean') return text === 'true';
  const [only, ...others] = template;
  const given = typeof only === 'object' && others.length === 0 ? valueAt(args, only.path) : text;
  const isNumber = typeof given === 'number' || isLongNumber(given);
  if (type?.name === 'Int' || type?.name === 'Float') return isNumber ? given : Number(text);
  // A custom scalar may be a number or a string, and the argument is the only sign of which.
  return isNumber && isCustomScalar(type) ? given : text;
}

/**
 * Returns the arguments with which the root field would return this object, as far as its key
 * tells.
 */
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
