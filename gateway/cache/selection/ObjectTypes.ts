import {
  getNamedType,
  getNullableType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  isAbstractType,
  isLeafType,
  isObjectType,
  isRequiredArgument,
} from 'graphql';
import type { CacheSettings } from '../../config/settings/cache.js';
import type { JsonObject } from '../../request/json.js';
import type { FieldSet, SubgraphSchema } from '../../supergraph/Supergraph.js';
import { pickKey } from '../entry/keys.js';

/** What the cache needs to know of one subgraph's object types: above all, what identifies them. */
export class ObjectTypes {
  readonly #keys = new Map<string, readonly FieldSet[]>();
  readonly #unwrapped = new Map<GraphQLNamedType, readonly string[]>();

  constructor(
    readonly subgraph: SubgraphSchema,
    private readonly keyFields: CacheSettings['keyFields'],
  ) {}

  possibleTypes(type: GraphQLNamedType | undefined): readonly GraphQLObjectType[] {
    if (isAbstractType(type)) return this.subgraph.schema.getPossibleTypes(type);
    return isObjectType(type) ? [type] : [];
  }

  /** Its `@key`s, else what `key_fields` makes of it. */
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

  /** Each key that the object holds. One made of nothing but nulls identifies nothing. */
  keyValuesOf(typename: string, object: JsonObject): JsonObject[] {
    const found: JsonObject[] = [];
    for (const fields of this.keysOf(typename)) {
      const key = pickKey(object, fields);
      if (key && fields.some(({ name }) => key[name] !== null)) found.push(key);
    }
    return found;
  }

  /**
   * The type's object types and, behind each that has no key, the types of its fields: a list of
   * edges is a list of nodes, and a mutation that returns a payload returns what is in it.
   */
  unwrap(type: GraphQLNamedType): readonly string[] {
    let names = this.#unwrapped.get(type);
    if (!names) {
      const reached = new Set(this.possibleTypes(type));
      for (const object of reached) {
        if (this.keysOf(object.name).length > 0 || this.#isRoot(object)) continue;
        for (const field of Object.values(object.getFields())) {
          for (const inner of this.possibleTypes(getNamedType(field.type))) reached.add(inner);
        }
      }
      names = [...reached].map(({ name }) => name);
      this.#unwrapped.set(type, names);
    }
    return names;
  }

  /** The types whose new objects could appear in a field of this type. Keyed ones speak for the rest. */
  listedIn(type: GraphQLNamedType): readonly string[] {
    const names = this.unwrap(type);
    if (names.length === 1) return names;
    const keyed = names.filter((name) => this.keysOf(name).length > 0);
    return keyed.length > 0 ? keyed : names;
  }

  #configuredKeys(type: GraphQLNamedType): FieldSet[] {
    if (!isObjectType(type) || this.#isRoot(type)) return [];
    const canIdentify = (name: string): boolean => {
      const field = type.getFields()[name];
      return (
        !!field && isLeafType(getNullableType(field.type)) && !field.args.some(isRequiredArgument)
      );
    };
    const names =
      this.keyFields.byType.get(type.name) ??
      this.keyFields.default.filter(canIdentify).slice(0, 1);
    if (names.length === 0 || !names.every(canIdentify)) return [];
    return [names.toSorted().map((name) => ({ name }))];
  }

  #isRoot(type: GraphQLObjectType): boolean {
    const { schema } = this.subgraph;
    return type === schema.getQueryType() || type === schema.getMutationType();
  }
}
