import {
  GraphQLBoolean,
  GraphQLError,
  GraphQLString,
  isAbstractType,
  isLeafType,
  isListType,
  isNonNullType,
  type GraphQLAbstractType,
  type GraphQLField,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLSchema,
} from 'graphql';
import { isLongNumber, textOf } from '../../request/exactJson.js';
import { coerceLongNumber } from '../../request/inputValues.js';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';

/** Its message names the field and the kind of value that came, never the value. */
export class InvalidOutput extends Error {}

/**
 * Checks a handler's whole output, whatever was selected, so that an action fails for every query
 * or for none. Returns it with only the declared fields, leaves coerced and `__typename` on every
 * object.
 * @throws InvalidOutput
 */
export function checkOutput(
  schema: GraphQLSchema,
  field: { readonly name: string; readonly type: GraphQLOutputType },
  reply: Json,
): Json {
  function check(type: GraphQLOutputType, value: Json | undefined, at: string): Json {
    const wrong = (): InvalidOutput =>
      new InvalidOutput(`${at} must be ${String(type)}, but is ${describe(value)}`);
    const nullable = isNonNullType(type) ? type.ofType : type;
    if (value === undefined || value === null) {
      if (nullable !== type) throw wrong();
      return null;
    }
    if (isListType(nullable)) {
      if (!isJsonList(value)) throw wrong();
      return value.map((item, index) => check(nullable.ofType, item, `${at}[${index}]`));
    }
    if (isLeafType(nullable)) {
      try {
        return serialize(nullable, value);
      } catch {
        throw wrong();
      }
    }
    if (!isJsonObject(value)) throw wrong();
    return checkObject(
      isAbstractType(nullable) ? typeOf(nullable, value, at) : nullable,
      value,
      at,
    );
  }

  function checkObject(type: GraphQLObjectType, value: JsonObject, at: string): JsonObject {
    const checked: Record<string, Json> = { __typename: type.name };
    // The fields of a nested `Query` are actions of their own.
    if (type === schema.getQueryType()) return checked;
    for (const child of Object.values(type.getFields())) {
      const given = Object.hasOwn(value, child.name) ? value[child.name] : undefined;
      if (given === undefined && isExternal(child)) continue;
      checked[child.name] = check(child.type, given, `${at}.${child.name}`);
    }
    return checked;
  }

  function typeOf(type: GraphQLAbstractType, value: JsonObject, at: string): GraphQLObjectType {
    const possible = schema.getPossibleTypes(type);
    const name = value.__typename ?? (possible.length === 1 ? possible[0]?.name : undefined);
    const found = possible.find((candidate) => candidate.name === name);
    if (found) return found;
    throw new InvalidOutput(`${at}.__typename must be one of ${possible.join(', ')}`);
  }

  return check(field.type, reply, field.name);
}

/** @throws GraphQLError */
function serialize(type: GraphQLLeafType, value: Json): Json {
  if (!isLongNumber(value)) return type.serialize(value) as Json;
  // As graphql-js does for any other number, a String takes its digits and a Boolean its being zero.
  if (type === GraphQLString) return textOf(value);
  if (type === GraphQLBoolean) return Number(textOf(value)) !== 0;
  const coerced = coerceLongNumber(value, type);
  if (coerced === undefined) throw new GraphQLError(`${type.name} cannot represent this number.`);
  return coerced;
}

/** Another subgraph's field, which a handler gives only where it is `@provides`d. */
function isExternal(field: GraphQLField<unknown, unknown>): boolean {
  return field.astNode?.directives?.some(({ name }) => /(^|__)external$/.test(name.value)) ?? false;
}

function describe(value: Json | undefined): string {
  if (value === undefined) return 'missing';
  if (value === null) return 'null';
  if (isJsonList(value)) return 'a list';
  if (isJsonObject(value)) return 'an object';
  return `a ${isLongNumber(value) ? 'number' : typeof value} that does not fit`;
}
