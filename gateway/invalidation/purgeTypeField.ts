import {
  getNullableType,
  GraphQLError,
  GraphQLList,
  GraphQLScalarType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import { isJsonList, type JsonList, type JsonObject } from '../request/json.js';
import type { FieldSet } from '../supergraph/Supergraph.js';
import { purgeField, type PurgeField } from './purgeField.js';

const KeyValue = new GraphQLScalarType({
  name: 'KeyValue',
  description:
    'Any JSON: the value of a key field that is an object, a list, an enum or a custom scalar.',
});

/**
 * Defines `purge<Type>`, with a list argument for each key field. The lists pair up by position.
 */
export function purgeTypeField(
  type: GraphQLObjectType | GraphQLInterfaceType,
  keys: readonly FieldSet[],
): PurgeField {
  const keyNames = keys.map((key) => key.map(({ name }) => name));
  const fields = type.getFields();
  return purgeField({
    description: `Purges entries of, or containing, the ${type.name} objects given, or else any.`,
    args: Object.fromEntries(
      keyNames.flat().map((name) => [name, { type: listOfValues(fields[name]?.type) }]),
    ),
    items(args, where) {
      if (Object.keys(args).length === 0) return [{ kind: 'type', type: type.name, ...where }];
      assertIsOneKey(type.name, keyNames, Object.keys(args));
      return zip(args).map((key) => ({ kind: 'entity', type: type.name, key, ...where }));
    },
  });
}

function listOfValues(fieldType: GraphQLOutputType | undefined): GraphQLList<GraphQLScalarType> {
  const type = getNullableType(fieldType);
  return new GraphQLList(isScalarType(type) && isSpecifiedScalarType(type) ? type : KeyValue);
}

function assertIsOneKey(type: string, keys: readonly string[][], given: readonly string[]): void {
  const isGiven = (key: string[]): boolean =>
    key.length === given.length && key.every((name) => given.includes(name));
  if (keys.some(isGiven)) return;
  const expected = keys.map((key) => `(${key.join(', ')})`).join(' or ');
  throw new GraphQLError(
    `Expected the fields of one key of ${type}, ${expected}, got (${given.join(', ')}).`,
  );
}

function zip(args: JsonObject): JsonObject[] {
  const columns = Object.entries(args).map(([name, values]): [string, JsonList] => {
    if (isJsonList(values)) return [name, values];
    throw new GraphQLError(
      `"${name}" has no value. Give a list, or no argument for the whole type.`,
    );
  });
  const length = columns[0]?.[1].length ?? 0;
  if (columns.some(([, values]) => values.length !== length)) {
    const lengths = columns.map(([name, values]) => `${values.length} for "${name}"`).join(', ');
    throw new GraphQLError(`Expected as many values for each key field, got ${lengths}.`);
  }
  return Array.from({ length }, (_, index) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[index]])),
  );
}
