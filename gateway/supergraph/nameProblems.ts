import { isCompositeType, type GraphQLInterfaceType, type GraphQLObjectType } from 'graphql';
import { didYouMean, noSuch } from '../config/input/didYouMean.js';
import type { Supergraph } from './Supergraph.js';

/** Why `name` is no object, interface or union type of the graph, or undefined if it is one. */
export function typeProblem({ schema }: Supergraph, name: string): string | undefined {
  const type = schema.getType(name);
  if (type) return isCompositeType(type) ? undefined : `${name} is not a type with fields`;
  const types = Object.values(schema.getTypeMap()).filter(isCompositeType);
  return `no such type.${didYouMean(name, types.map(String))}`;
}

/**
 * Why `type` has no field `name`, or undefined if it has. A root type may be missing altogether.
 */
export function fieldProblem(
  type: GraphQLObjectType | GraphQLInterfaceType | null | undefined,
  name: string,
): string | undefined {
  const names = Object.keys(type?.getFields() ?? {});
  return names.includes(name) ? undefined : noSuch('field', name, names);
}

/** Why `names` are not the fields of one of `keys`, or undefined if they are. */
export function keyProblem(
  type: string,
  names: readonly string[],
  keys: readonly (readonly string[])[],
): string | undefined {
  const print = (fields: readonly string[]): string => `{ ${fields.toSorted().join(', ')} }`;
  const known = [...new Set(keys.map(print))];
  if (known.includes(print(names))) return undefined;
  if (known.length === 0) return `${type} has no key`;
  return `expected the fields of a key of ${type}: ${known.join(' or ')}`;
}
