import type { GraphQLNamedType } from 'graphql';
import type { JsonObject } from '../../request/json.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { digest } from '../entry/keys.js';
import type { FieldItem } from './Item.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';

/** The items that share a response name on one object type, with the variables applied. */
export interface Field {
  readonly name: string;
  readonly responseName: string;
  /** Its name in a stored object: the same for any alias, and for literals and variables. */
  readonly key: string;
  readonly args: JsonObject;
  readonly items: readonly FieldItem[];
  readonly isHidden: boolean;
  readonly isList: boolean;
  readonly isNonNull: boolean;
  readonly requires: FieldSet | undefined;
  /** Absent for a leaf. */
  readonly selection: Selection | undefined;
}

let nextId = 1;

/** What a fetch asks of the objects at one place in it. Fields are collected when first needed. */
export class Selection {
  readonly #fields = new Map<string, readonly Field[]>();
  #signature: string | undefined;
  #repeatsField: boolean | undefined;
  #reachableTypes: ReadonlySet<string> | undefined;

  constructor(
    readonly types: ObjectTypes,
    readonly type: GraphQLNamedType | undefined,
    /** True in a joined fetch, whose results from the store show the added keys so that they can be compared. */
    readonly showsAddedKeys: boolean,
    private readonly collect: (typename: string) => readonly Field[],
    /** Equal ids mean equal response names and field keys throughout. */
    readonly id = nextId++,
  ) {}

  fieldsOf(typename: string): readonly Field[] {
    let fields = this.#fields.get(typename);
    if (!fields) {
      if (!this.types.subgraph.schema.getType(typename)) return [];
      fields = this.collect(typename);
      this.#fields.set(typename, fields);
    }
    return fields;
  }

  /**
   * One root field on its own, for that field's entry. The entry's key already holds the arguments,
   * so all of their values can go by one id.
   */
  only(field: Field): Selection {
    const id = field.selection ? -field.selection.id : nextId++;
    return new Selection(this.types, this.type, this.showsAddedKeys, () => [field], id);
  }

  /** Equal for selections of the same fields, whatever their aliases, order and fragments. */
  get signature(): string {
    this.#signature ??= digest(
      JSON.stringify(
        this.types.possibleTypes(this.type).map(({ name }) =>
          this.fieldsOf(name)
            .filter((field) => !field.isHidden)
            .map((field) => field.key + (field.selection?.signature ?? ''))
            .sort(),
        ),
      ),
    );
    return this.#signature;
  }

  /** Whether a field that returns objects is selected under two names, at any depth. */
  get repeatsField(): boolean {
    this.#repeatsField ??= this.types.possibleTypes(this.type).some(({ name }) => {
      const fields = this.fieldsOf(name).filter((field) => field.selection);
      const isRepeated = new Set(fields.map(({ key }) => key)).size < fields.length;
      return isRepeated || fields.some(({ selection }) => selection?.repeatsField);
    });
    return this.#repeatsField;
  }

  /** Every object type that the fields of `typename` can return, at any depth. */
  typesBelow(typename: string): Set<string> {
    const names = new Set<string>();
    for (const { selection } of this.fieldsOf(typename)) {
      for (const name of selection ? selection.#reachable() : []) names.add(name);
    }
    return names;
  }

  #reachable(): ReadonlySet<string> {
    this.#reachableTypes ??= new Set(
      this.types.possibleTypes(this.type).flatMap(({ name }) => [name, ...this.typesBelow(name)]),
    );
    return this.#reachableTypes;
  }
}
