import {
  getNamedType,
  type GraphQLSchema,
  isCompositeType,
  isEnumType,
  isInterfaceType,
  isObjectType,
} from 'graphql';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { FieldSet, SubgraphSchema } from '../../supergraph/Supergraph.js';
import { storedKey, typenameOf } from '../entry/normalise.js';
import type { FetchSelection } from '../selection/FetchSelection.js';

export type MaySelect = (type: string, field: string) => boolean;

/** A plan fetches keys and `@requires` values that its client may not see. This leaves them out. */
export class Redactor {
  readonly #concealedTypes = new Set<string>();
  readonly #walked = new Set<string>();

  constructor(
    private readonly apiSchema: GraphQLSchema,
    private readonly maySelect: MaySelect | undefined,
  ) {}

  /**
   * A plan may fetch an entity that it reached through a field which the client may not select.
   * Nothing tells that entity from others of its type, so from here on none of them is shown.
   */
  concealBelow(selection: FetchSelection, typename: string): void {
    const place = `${selection.id} ${typename} ${String(this.#concealedTypes.has(typename))}`;
    if (this.#walked.has(place)) return;
    this.#walked.add(place);
    for (const { name, selection: inner } of selection.fieldsOf(typename)) {
      if (!inner) continue;
      const isShown = this.#shows(typename, name);
      for (const type of selection.types.possibleTypes(inner.type)) {
        if (!isShown) for (const other of this.#namesOf(type.name)) this.#concealedTypes.add(other);
        this.concealBelow(inner, type.name);
      }
    }
  }

  /**
   * Returns the selected data that the caller may see, under the schema's field names where those
   * are unique.
   */
  data(value: Json | undefined, selection: FetchSelection, representation?: JsonObject): Json {
    if (isJsonList(value)) return value.map((item) => this.data(item, selection));
    if (!isJsonObject(value)) return null;
    const typename = typenameOf(value);
    const shown = new Map<string, Json>();
    for (const field of selection.fieldsOf(typename)) {
      const inner = value[storedKey(field, representation)];
      if (field.isAdded || inner === undefined || !this.#shows(typename, field.name, inner))
        continue;
      const name = shown.has(field.name) ? field.responseName : field.name;
      shown.set(name, field.selection ? this.data(inner, field.selection) : inner);
    }
    return Object.fromEntries(shown);
  }

  /** Returns the fields of a representation or a key that the caller may see. */
  fields(object: JsonObject, declared: string, subgraph: SubgraphSchema): JsonObject {
    const typename = typeof object.__typename === 'string' ? object.__typename : declared;
    const below = (value: Json | undefined, type: string | undefined): Json => {
      if (type === undefined) return value ?? null;
      if (isJsonList(value)) return value.map((item) => below(item, type));
      return isJsonObject(value) ? this.fields(value, type, subgraph) : null;
    };
    return Object.fromEntries(
      Object.entries(object)
        .filter(([name, value]) => this.#shows(typename, name, value))
        .map(([name, value]) => [name, below(value, compositeTypeOf(subgraph, typename, name))]),
    );
  }

  /** False for an `@inaccessible` type. */
  showsType(typename: string): boolean {
    return this.apiSchema.getType(typename) !== undefined;
  }

  showsKey(typename: string, key: FieldSet, subgraph: SubgraphSchema): boolean {
    return key.every(({ name, fields }) => {
      const inner = compositeTypeOf(subgraph, typename, name) ?? '';
      return this.#shows(typename, name) && (!fields || this.showsKey(inner, fields, subgraph));
    });
  }

  /** Another subgraph may know the object under an interface, or the other way round. */
  #namesOf(typename: string): string[] {
    const type = this.apiSchema.getType(typename);
    const objects = isInterfaceType(type) ? this.apiSchema.getPossibleTypes(type) : [];
    const others = isObjectType(type) ? type.getInterfaces() : objects;
    return [typename, ...others.map(({ name }) => name)];
  }

  #shows(typename: string, name: string, value?: Json): boolean {
    const type = this.apiSchema.getType(typename);
    if (!isObjectType(type) && !isInterfaceType(type)) return false;
    if (name === '__typename') return true;
    if (this.#concealedTypes.has(typename)) return false;
    const field = type.getFields()[name];
    if (!field || this.maySelect?.(typename, name) === false) return false;
    // An enum may have `@inaccessible` values.
    const named = getNamedType(field.type);
    if (!isEnumType(named)) return true;
    return ([value] as unknown[]).flat(8).every((v) => typeof v !== 'string' || named.getValue(v));
  }
}

function compositeTypeOf(
  { schema }: SubgraphSchema,
  parent: string,
  name: string,
): string | undefined {
  const type = schema.getType(parent);
  if (!isObjectType(type) && !isInterfaceType(type)) return undefined;
  const inner = getNamedType(type.getFields()[name]?.type);
  return isCompositeType(inner) ? inner.name : undefined;
}
