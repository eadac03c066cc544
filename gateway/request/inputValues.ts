// The specification's input coercion. graphql-js rounds long numbers and always fills in defaults,
// so it is used only to validate, and these functions produce the values. They reject nothing: a
// value that does not fit its type is left unchanged, and so keeps its own cache key.
import {
  type ArgumentNode,
  getNullableType,
  type GraphQLArgument,
  GraphQLFloat,
  GraphQLID,
  GraphQLInt,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInputType,
  isListType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  type ObjectFieldNode,
  typeFromAST,
  type ValueNode,
  type VariableDefinitionNode,
} from 'graphql';
import { isLongNumber, type LongNumber, readNumber, textOf } from './exactJson.js';
import { fitsDouble, isInteger } from './findLongNumbers.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from './json.js';

/** An argument or a field of an input object. */
export type InputValue = GraphQLArgument | GraphQLInputField;

export interface Coercion {
  /** Returns the value for an omitted field. Without this function, the field stays omitted. */
  readonly defaultOf?: (field: InputValue) => Json | undefined;
  /** Replaces the usual coercion of whatever is not a list, an input object or null. */
  readonly leaf?: (value: Json, type: GraphQLNamedType) => Json;
}

/** Adds no defaults, because a subgraph is sent only what the client gave. */
export const AS_GIVEN: Coercion = {};
/** Adds defaults, because cache keys and tags are made from what the subgraph's resolver gets. */
export const WITH_DEFAULTS: Coercion = {
  defaultOf: ({ defaultValue }) => defaultValue as Json | undefined,
};

/** Returns a literal's JSON value, or undefined for a variable that has no value. */
export function literalValue(node: ValueNode, variables: JsonObject = {}): Json | undefined {
  switch (node.kind) {
    case Kind.VARIABLE:
      return Object.hasOwn(variables, node.name.value) ? variables[node.name.value] : undefined;
    case Kind.NULL:
      return null;
    case Kind.INT:
    case Kind.FLOAT:
      return readNumber(node.value);
    case Kind.LIST:
      return node.values.map((item) => literalValue(item, variables) ?? null);
    case Kind.OBJECT:
      return literalFields(node.fields, variables);
    default:
      return node.value;
  }
}

export function literalFields(
  nodes: readonly (ArgumentNode | ObjectFieldNode)[] = [],
  variables?: JsonObject,
): JsonObject {
  const fields = nodes.map(({ name, value }) => [name.value, literalValue(value, variables)]);
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined)) as JsonObject;
}

/** The fields of an input object come in the schema's order, so equal values have equal JSON. */
export function coerceValue(value: Json, type: GraphQLInputType, coercion: Coercion): Json {
  if (value === null) return null;
  const nullable = getNullableType(type);
  if (isListType(nullable)) {
    const items = isJsonList(value) ? value : [value];
    return items.map((item) => coerceValue(item, nullable.ofType, coercion));
  }
  if (isInputObjectType(nullable) && isJsonObject(value)) {
    return coerceFields(value, Object.values(nullable.getFields()), coercion);
  }
  return (coercion.leaf ?? coerceLeaf)(value, nullable);
}

/** Returns a field's arguments as its resolver would get them, defaults included. */
export function argumentValues(
  definitions: readonly InputValue[],
  nodes: readonly ArgumentNode[] | undefined,
  variables: JsonObject,
): JsonObject {
  return coerceFields(literalFields(nodes, variables), definitions, WITH_DEFAULTS);
}

/** Returns the declared variables in their order. One that is not given takes the operation's default. */
export function variableValues(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: JsonObject,
  coercion: Coercion,
): JsonObject {
  const values: [string, Json][] = [];
  for (const { variable, type: typeNode, defaultValue } of definitions) {
    let value = literalValue(variable, given);
    if (value === undefined && defaultValue) value = literalValue(defaultValue);
    if (value === undefined) continue;
    const type = typeFromAST(schema, typeNode);
    if (isInputType(type)) value = coerceValue(value, type, coercion);
    values.push([variable.name.value, value]);
  }
  return Object.fromEntries(values);
}

/** Returns undefined if the number is invalid for the type. Inputs and results follow one rule. */
export function coerceLongNumber(value: LongNumber, type: GraphQLNamedType): Json | undefined {
  if (type === GraphQLFloat || isCustomScalar(type)) return value;
  const digits = textOf(value);
  if (type === GraphQLID) return isInteger(digits) ? digits : undefined;
  // A database's decimal may be a small integer with many zeros after its point.
  const double = Number(digits);
  return type === GraphQLInt && (double | 0) === double && fitsDouble(digits) ? double : undefined;
}

export function isCustomScalar(type: unknown): boolean {
  return isScalarType(type) && !isSpecifiedScalarType(type);
}

function coerceFields(
  given: JsonObject,
  definitions: readonly InputValue[],
  coercion: Coercion,
): JsonObject {
  const fields = new Map<string, Json | undefined>();
  for (const field of definitions) {
    const sent = Object.hasOwn(given, field.name) ? given[field.name] : undefined;
    const value =
      sent === undefined ? coercion.defaultOf?.(field) : coerceValue(sent, field.type, coercion);
    if (value !== undefined) fields.set(field.name, value);
  }
  for (const name in given) if (!fields.has(name)) fields.set(name, given[name]);
  return Object.fromEntries(fields);
}

function coerceLeaf(value: Json, type: GraphQLNamedType): Json {
  if (isLongNumber(value)) return coerceLongNumber(value, type) ?? value;
  if (type === GraphQLID && typeof value === 'number' && Number.isInteger(value)) return `${value}`;
  if (!isEnumType(type) || typeof value !== 'string') return value;
  return (type.getValue(value)?.value as Json | undefined) ?? value;
}
