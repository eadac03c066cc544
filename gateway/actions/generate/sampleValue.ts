import {
  getNullableType,
  isAbstractType,
  isEnumType,
  isListType,
  isNonNullType,
  isScalarType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import { ConfigError } from '../../config/ConfigError.js';
import type { ActionField } from './actionField.js';

const SCALARS = new Map([
  ['ID', "'1'"],
  ['Int', '0'],
  ['Float', '0'],
  ['Boolean', 'false'],
]);

/** Source code for the least value that the action may return, other than null. */
export function sampleValue({ schema, field }: ActionField): string {
  function sample(wrapped: GraphQLOutputType, within: readonly GraphQLObjectType[]): string {
    const type = getNullableType(wrapped);
    if (isListType(type)) return '[]';
    if (isScalarType(type)) return SCALARS.get(type.name) ?? "''";
    if (isEnumType(type)) return `'${type.getValues()[0]?.name ?? ''}'`;

    const members = isAbstractType(type) ? schema.getPossibleTypes(type) : [type];
    const object = members.find((member) => !within.includes(member));
    if (!object) throw new ConfigError(`No reply can be a ${type.name}: it always holds another.`);
    const entries = Object.values(object.getFields())
      .filter((child) => isNonNullType(child.type))
      .map((child) => `${child.name}: ${sample(child.type, [...within, object])}`);
    if (object !== type) entries.unshift(`__typename: '${object.name}'`);
    return entries.length > 0 ? `{ ${entries.join(', ')} }` : '{}';
  }

  return sample(field.type, []);
}
