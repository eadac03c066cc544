import {
  isAbstractType,
  isEnumType,
  isListType,
  isNonNullType,
  isScalarType,
  type GraphQLNamedType,
  type GraphQLType,
} from 'graphql';
import type { ActionField } from './actionField.js';
import { Names } from './Names.js';

const SCALARS = new Map([
  ['ID', 'string'],
  ['String', 'string'],
  ['Int', 'number'],
  ['Float', 'number'],
  ['Boolean', 'boolean'],
]);

/** The types that the rest of a generated handler names. */
const TAKEN = [
  ...['Input', 'Output', 'Call', 'Payload', 'Refusal', 'Result'],
  ...['Buffer', 'Error', 'Promise', 'Record', 'IncomingHttpHeaders', 'IncomingMessage'],
];

/** TypeScript types by name: `Input`, `Output` and all that they refer to. */
export function handlerTypes({ schema, field }: ActionField): Map<string, string> {
  const names = new Names(TAKEN);
  const nameOf = new Map<GraphQLNamedType, string>();

  function reference(type: GraphQLType): string {
    if (!isNonNullType(type)) return `${present(type)} | null`;
    return present(type.ofType);
  }

  function present(type: GraphQLType): string {
    if (isListType(type)) {
      const item = reference(type.ofType);
      return isNonNullType(type.ofType) ? `${item}[]` : `(${item})[]`;
    }
    if (isScalarType(type)) return SCALARS.get(type.name) ?? 'unknown';
    const named = type as GraphQLNamedType;
    const name = nameOf.get(named) ?? names.claim(named.name);
    nameOf.set(named, name);
    return name;
  }

  function object(fields: readonly { name: string; type: GraphQLType }[]): string {
    const lines = fields.map(
      ({ name, type }) => `  ${name}${isNonNullType(type) ? '' : '?'}: ${reference(type)};\n`,
    );
    return lines.length > 0 ? `{\n${lines.join('')}}` : 'Record<string, never>';
  }

  function define(type: GraphQLNamedType): string {
    if (isEnumType(type)) return union(type.getValues().map(({ name }) => `'${name}'`));
    if (isAbstractType(type)) {
      const members = schema.getPossibleTypes(type);
      return union(members.map((m) => `({ __typename: '${m.name}' } & ${present(m)})`));
    }
    return object('getFields' in type ? Object.values(type.getFields()) : []);
  }

  const types = new Map([
    ['Input', object(field.args)],
    ['Output', reference(field.type)],
  ]);
  // Defining a type meets more of them, and a Map's iterator goes on to those.
  for (const [type, name] of nameOf) types.set(name, define(type));
  return types;
}

function union(members: readonly string[]): string {
  return members.length > 0 ? members.join(' | ') : 'never';
}
