import { getNamedType, type GraphQLSchema, isAbstractType, isObjectType } from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import type { SubgraphCache } from '../SubgraphCache.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import { stemOf, type Vocabulary, vocabularyOf } from './TypeNames.js';

interface SingleKey {
  readonly type: string;
  readonly field: string;
}

/** The supergraph's types, as purges need them. */
export class TypeIndex {
  readonly #keys = new Map<string, readonly FieldSet[]>();
  readonly #rootFields = new Map<string, readonly string[]>();
  readonly #parents = new Map<string, readonly string[]>();
  #keyedTypes: Vocabulary | undefined;
  #singleKeys: ReadonlyMap<string, readonly SingleKey[]> | undefined;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly subgraphs: readonly SubgraphCache[],
  ) {}

  has(name: string): boolean {
    return this.schema.getType(name) !== undefined;
  }

  /**
   * Returns the names under which an object of this type may be stored: its object types and their
   * entity interfaces, because a subgraph with `@interfaceObject` knows no other name.
   */
  namesOf(name: string): string[] {
    const type = this.schema.getType(name);
    if (type && type === this.schema.getQueryType()) return [ROOT_TYPE];
    const members = isAbstractType(type) ? this.schema.getPossibleTypes(type) : [type];
    const objects = members.filter(isObjectType);
    const interfaces = objects
      .flatMap((object) => object.getInterfaces())
      .filter((outer) => this.subgraphs.some(({ schema }) => schema.keys.has(outer.name)));
    return [...new Set([name, ...[...objects, ...interfaces].map((other) => other.name)])];
  }

  /** Returns the subgraphs whose entries can hold an object under this type name. */
  holdersOf(name: string): SubgraphCache[] {
    return this.subgraphs.filter(
      ({ schema }) => schema.keys.has(name) || isObjectType(schema.schema.getType(name)),
    );
  }

  keysOf(name: string): readonly FieldSet[] {
    let keys = this.#keys.get(name);
    if (!keys) {
      const all = this.holdersOf(name).flatMap(({ types }) => types.keysOf(name));
      keys = [...new Map(all.map((key) => [JSON.stringify(key), key])).values()];
      if (this.has(name)) this.#keys.set(name, keys);
    }
    return keys;
  }

  hasIdentity(name: string): boolean {
    return this.holdersOf(name).some(({ types }) => types.hasIdentity(name));
  }

  /** Returns the type itself if it has a key, and otherwise those of its members that have one. */
  keyedTypesOf(name: string): string[] {
    const type = this.schema.getType(name);
    if (this.keysOf(name).length > 0) return [name];
    const members = isAbstractType(type) ? this.schema.getPossibleTypes(type) : [];
    return members.map((member) => member.name).filter((member) => this.keysOf(member).length > 0);
  }

  /** Returns the types with a key that an argument such as `post` or `posts` is named after. */
  keyedTypesCalled(argument: string): readonly string[] {
    this.#keyedTypes ??= vocabularyOf(this.#everyKeyedType());
    return this.#keyedTypes.get(stemOf(argument)) ?? [];
  }

  /**
   * Returns the keys of one scalar field that an argument such as `postId` or `post_ids` stands
   * for.
   */
  singleKeysCalled(argument: string): readonly SingleKey[] {
    if (!this.#singleKeys) {
      const byStem = new Map<string, SingleKey[]>();
      for (const [name, type] of this.#everyKeyedType()) {
        for (const [only, ...others] of this.keysOf(type)) {
          if (!only || only.fields || others.length > 0) continue;
          // A type may be named in the plural, as Hasura names it after its table.
          const spellings = [name, name.replace(/s$/, '')].map((own) => stemOf(own + only.name));
          for (const stem of new Set(spellings)) {
            byStem.set(stem, [...(byStem.get(stem) ?? []), { type, field: only.name }]);
          }
        }
      }
      this.#singleKeys = byStem;
    }
    return this.#singleKeys.get(stemOf(argument)) ?? [];
  }

  /**
   * Returns the root fields that return the type and, if asked, those that return a wrapper around
   * it.
   */
  rootFieldsHolding(name: string, throughWrappers: boolean): readonly string[] {
    const id = `${name} ${String(throughWrappers)}`;
    let fields = this.#rootFields.get(id);
    if (!fields) {
      const holding = this.holdersOf(name).flatMap(({ schema, types }) =>
        Object.values(schema.schema.getQueryType()?.getFields() ?? {}).filter((field) => {
          const held = throughWrappers
            ? types.unwrap(getNamedType(field.type))
            : types.returnedBy(field);
          return field.name !== '_entities' && held.some((type) => type.name === name);
        }),
      );
      fields = [...new Set(holding.map((field) => field.name))];
      this.#rootFields.set(id, fields);
    }
    return fields;
  }

  /** Returns the object types, other than roots and payloads, that have a field of this type. */
  parentsOf(name: string): readonly string[] {
    let parents = this.#parents.get(name);
    if (!parents) {
      const holding = this.holdersOf(name).flatMap(({ schema, types }) =>
        Object.values(schema.schema.getTypeMap())
          .filter(isObjectType)
          .filter((type) => types.names.isCacheable(type.name))
          .filter((type) =>
            Object.values(type.getFields()).some((field) =>
              types.returnedBy(field).some((inner) => inner.name === name),
            ),
          ),
      );
      parents = [...new Set(holding.map((type) => type.name))];
      this.#parents.set(name, parents);
    }
    return parents;
  }

  /** Pairs the name of each type, abstract ones too, with each keyed type that it stands for. */
  #everyKeyedType(): [name: string, type: string][] {
    return Object.keys(this.schema.getTypeMap()).flatMap((name) =>
      this.keyedTypesOf(name).map((type): [string, string] => [name, type]),
    );
  }
}
