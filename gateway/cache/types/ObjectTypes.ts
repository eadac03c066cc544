import {
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  isAbstractType,
  isCompositeType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
} from 'graphql';
import type { CacheSettings } from '../../config/Settings.js';
import type { JsonObject } from '../../request/json.js';
import type { FieldSet, SubgraphSchema } from '../../supergraph/Supergraph.js';
import { pickKey } from '../entry/keys.js';
import type { TypeNames } from './TypeNames.js';

export type FieldDefinition = GraphQLField<unknown, unknown>;

/** A field of this name is as often half of a key-value pair, or a secret, as it is an identity. */
const AMBIGUOUS_KEY = 'key';

/** What the cache needs to know of one subgraph's object types: above all, what identifies them. */
export class ObjectTypes {
  readonly #keys = new Map<string, readonly FieldSet[]>();
  readonly #unwrapped = new Map<GraphQLNamedType, readonly GraphQLObjectType[]>();

  constructor(
    readonly subgraph: SubgraphSchema,
    private readonly keyFields: CacheSettings['keyFields'],
    readonly names: TypeNames,
  ) {}

  possibleTypes(type: GraphQLNamedType | undefined): readonly GraphQLObjectType[] {
    if (isAbstractType(type)) return this.subgraph.schema.getPossibleTypes(type);
    return isObjectType(type) ? [type] : [];
  }

  /** The object types that a field can return. */
  returnedBy(field: FieldDefinition): readonly GraphQLObjectType[] {
    return this.possibleTypes(getNamedType(field.type));
  }

  /** Returns the type's `@key`s or, if it has none, the key that `key_fields` gives it. */
  keysOf(typename: string): readonly FieldSet[] {
    let keys = this.#keys.get(typename);
    if (!keys) {
      const type = this.subgraph.schema.getType(typename);
      if (!type) return [];
      keys = this.subgraph.keys.get(typename) ?? this.#configuredKeys(type);
      this.#keys.set(typename, keys);
    }
    return keys;
  }

  /** False for a type with no key, and for one that merely has a field called `key`. */
  hasIdentity(typename: string): boolean {
    const [key] = this.keysOf(typename);
    if (!key) return false;
    const isDeclared = this.subgraph.keys.has(typename) || this.keyFields.byType.has(typename);
    return isDeclared || key[0]?.name !== AMBIGUOUS_KEY;
  }

  /** Whether `key_fields` lists this field for the type itself. */
  isNamedKeyField(typename: string, field: string): boolean {
    return this.keyFields.byType.get(typename)?.includes(field) === true;
  }

  /**
   * An object field can cost a resolver call or lack a cache hint, so it is added only if
   * `key_fields` lists it.
   */
  mayAddKeyField(typename: string, { name, fields }: FieldSet[number]): boolean {
    return (!fields && name !== AMBIGUOUS_KEY) || this.isNamedKeyField(typename, name);
  }

  /**
   * Returns each key that the object holds. A key made only of nulls identifies nothing, and is
   * left out.
   */
  keyValuesOf(typename: string, object: JsonObject): JsonObject[] {
    return keyValuesIn(object, this.keysOf(typename));
  }

  /**
   * Returns the type's object types and, behind each wrapper, the types of its fields. A list of
   * edges is thus a list of nodes, and a mutation that returns a payload returns what is in it.
   */
  unwrap(type: GraphQLNamedType): readonly GraphQLObjectType[] {
    let objects = this.#unwrapped.get(type);
    if (!objects) {
      const reached = new Set(this.possibleTypes(type));
      for (const object of reached) {
        if (!this.isWrapper(object)) continue;
        for (const field of Object.values(object.getFields())) {
          for (const inner of this.returnedBy(field)) reached.add(inner);
        }
      }
      objects = [...reached].filter((object) => !this.isRoot(object));
      this.#unwrapped.set(type, objects);
    }
    return objects;
  }

  /**
   * True for a type that exists only to hold others: a payload, or a connection or edge even with
   * an `id`.
   */
  isWrapper(type: GraphQLObjectType): boolean {
    return this.isPayload(type) || this.isEdge(type) || this.isConnection(type);
  }

  isPayload(type: GraphQLObjectType): boolean {
    return (
      !this.isRoot(type) && !(this.hasIdentity(type.name) && this.names.isCacheable(type.name))
    );
  }

  isEdge(type: GraphQLObjectType): boolean {
    return !this.isRoot(type) && hasObjectField(type, 'node');
  }

  isConnection(type: GraphQLObjectType): boolean {
    const names = ['edges', 'nodes', 'pageInfo'];
    return !this.isRoot(type) && names.some((name) => hasObjectField(type, name));
  }

  isRoot(type: GraphQLObjectType): boolean {
    const { schema } = this.subgraph;
    return type === schema.getQueryType() || type === schema.getMutationType();
  }

  #configuredKeys(type: GraphQLNamedType): FieldSet[] {
    if (!isObjectType(type) || this.isRoot(type)) return [];
    const canIdentify = (name: string): boolean => isPlainLeaf(type.getFields()[name]);
    const names =
      this.keyFields.byType.get(type.name) ??
      this.keyFields.default.filter(canIdentify).slice(0, 1);
    if (names.length === 0 || !names.every(canIdentify)) return [];
    return [names.toSorted().map((name) => ({ name }))];
  }
}

export function keyValuesIn(object: JsonObject, keys: readonly FieldSet[]): JsonObject[] {
  const found: JsonObject[] = [];
  for (const fields of keys) {
    const key = pickKey(object, fields);
    if (key && fields.some(({ name }) => key[name] !== null)) found.push(key);
  }
  return found;
}

/** True for a field with one scalar or enum value that can be selected without arguments. */
export function isPlainLeaf(field: FieldDefinition | undefined): boolean {
  return !!field && isLeafType(getNullableType(field.type)) && !field.args.some(isRequiredArgument);
}

function hasObjectField(type: GraphQLObjectType, name: string): boolean {
  return isCompositeType(getNamedType(type.getFields()[name]?.type));
}
