import type { GraphQLNamedType } from 'graphql';
import type { JsonObject } from '../../request/json.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { digest } from '../entry/keys.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import type { ParsedField } from './ParsedNode.js';

/** The parsed fields that share a response name on one object type, with the variables applied. */
export interface CollectedField {
  readonly name: string;
  readonly responseName: string;
  /**
   * The field's name in a stored object. It is the same for any alias, and for literals and
   * variables.
   */
  readonly key: string;
  /** The key with its arguments written out, however long they are. */
  readonly fullKey: string;
  readonly args: JsonObject;
  readonly nodes: readonly ParsedField[];
  /** True if the cache added the field, and the plan did not ask for it. */
  readonly isAdded: boolean;
  readonly isList: boolean;
  readonly isNonNull: boolean;
  readonly requires: FieldSet | undefined;
  /** Absent for a leaf. */
  readonly selection: FetchSelection | undefined;
}

const NO_TYPES: ReadonlySet<string> = new Set();

let nextId = 1;

/**
 * What a fetch asks of the objects at one path, with the variables applied. Fields are collected on
 * first use.
 */
export class FetchSelection {
  readonly #fields = new Map<string, readonly CollectedField[]>();
  #signature: string | undefined;
  #shape: string | undefined;
  #repeatsField: boolean | undefined;
  #reachableTypes: ReadonlySet<string> | undefined;

  constructor(
    readonly types: ObjectTypes,
    readonly type: GraphQLNamedType | undefined,
    /**
     * True in a joined fetch, whose hits include the added keys so that `Joins` can compare them.
     */
    readonly showsAddedKeys: boolean,
    private readonly collect: (typename: string) => readonly CollectedField[],
    /** Equal ids mean equal response names and field keys throughout. */
    readonly id = nextId++,
  ) {}

  fieldsOf(typename: string): readonly CollectedField[] {
    let fields = this.#fields.get(typename);
    if (!fields) {
      if (!this.types.subgraph.schema.getType(typename)) return [];
      fields = this.collect(typename);
      this.#fields.set(typename, fields);
    }
    return fields;
  }

  /**
   * Returns the selection of one root field, for that field's entry. The entry's key already holds
   * the arguments, so the selection's id is the same for all of their values.
   */
  only(field: CollectedField): FetchSelection {
    const id = field.selection ? -field.selection.id : nextId++;
    return new FetchSelection(this.types, this.type, this.showsAddedKeys, () => [field], id);
  }

  /**
   * A digest that is equal for selections of the same fields, whatever their aliases, order and
   * fragments.
   */
  get signature(): string {
    this.#signature ??= this.#digest((field) => field.key + (field.selection?.signature ?? ''));
    return this.#signature;
  }

  /** Like `signature`, but also equal whatever the arguments are. */
  get shape(): string {
    this.#shape ??= this.#digest((field) => field.name + (field.selection?.shape ?? ''));
    return this.#shape;
  }

  /** True if a field that returns objects is selected under two names, at any depth. */
  get repeatsField(): boolean {
    this.#repeatsField ??= this.types.possibleTypes(this.type).some(({ name }) => {
      const fields = this.fieldsOf(name).filter((field) => field.selection);
      const isRepeated = new Set(fields.map(({ key }) => key)).size < fields.length;
      return isRepeated || fields.some(({ selection }) => selection?.repeatsField);
    });
    return this.#repeatsField;
  }

  /** Returns every object type that the selected fields of `typename` can return, at any depth. */
  typesBelow(typename: string): ReadonlySet<string> {
    let names: Set<string> | undefined;
    for (const { selection } of this.fieldsOf(typename)) {
      if (selection) for (const name of selection.#reachable()) (names ??= new Set()).add(name);
    }
    return names ?? NO_TYPES;
  }

  #digest(describe: (field: CollectedField) => string): string {
    const fields = this.types.possibleTypes(this.type).map(({ name }) =>
      this.fieldsOf(name)
        .filter((field) => !field.isAdded)
        .map(describe)
        .sort(),
    );
    return digest(JSON.stringify(fields));
  }

  #reachable(): ReadonlySet<string> {
    this.#reachableTypes ??= new Set(
      this.types.possibleTypes(this.type).flatMap(({ name }) => [name, ...this.typesBelow(name)]),
    );
    return this.#reachableTypes;
  }
}
