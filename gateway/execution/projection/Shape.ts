import {
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLOutputType,
  type GraphQLSchema,
  isCompositeType,
  isInterfaceType,
  isObjectType,
} from 'graphql';
import { fieldDefinition } from '../../operation/fieldDefinition.js';
import { dependsOnType, type Selection } from '../canonical/Selection.js';
import { groupBy } from '../groupBy.js';
import type { Place } from '../planning/Plan.js';
import { isIntrospection } from './introspection.js';

/** One property of the response. */
export interface ResponseField {
  readonly kind: 'leaf' | 'object' | 'typename' | 'introspection' | 'denied';
  readonly key: string;
  /** The response name in the plan. */
  readonly name: string;
  readonly coordinate: string;
  readonly type: GraphQLOutputType;
  readonly selection: Selection;
  /** Of the objects in it, for the kind `object`. */
  readonly shape: Shape | undefined;
}

/** A shape as it applies to the objects of one type. */
export interface Variant {
  readonly typename: string;
  readonly fields: readonly ResponseField[];
}

/** What all shapes of one response have in common. */
export interface ShapeContext {
  readonly schema: GraphQLSchema;
  readonly interfaceNames: ReadonlySet<string>;
}

/** What the client is to get of the objects at one place. It is worked out as types are met. */
export class Shape {
  readonly #variants = new Map<string, Variant | undefined>();
  /** Shared by the variants, or nested interfaces would multiply shapes by their implementations. */
  readonly #below = new Map<string, Shape>();

  constructor(
    private readonly context: ShapeContext,
    readonly type: GraphQLCompositeType,
    readonly selections: readonly Selection[],
    /** Absent if the plan fetches nothing here. */
    readonly place: Place | undefined,
  ) {}

  /** Gives nothing for an object that cannot be shown: its type is unknown, or `@inaccessible`. */
  variantFor(typename: string | undefined): Variant | undefined {
    const type = this.#typeNamed(typename);
    if (!type) return undefined;
    if (!this.#variants.has(type.name)) this.#variants.set(type.name, this.#collect(type));
    return this.#variants.get(type.name);
  }

  #typeNamed(typename: string | undefined): GraphQLCompositeType | undefined {
    const { schema, interfaceNames } = this.context;
    if (isObjectType(this.type)) return this.type;
    // An `@interfaceObject` knows no type, and the plan finds it out only where it matters.
    if (typename === undefined || interfaceNames.has(typename)) {
      return isInterfaceType(this.type) ? this.type : undefined;
    }
    const type = schema.getType(typename);
    return isObjectType(type) && schema.isSubType(this.type, type) ? type : undefined;
  }

  #collect(type: GraphQLCompositeType): Variant | undefined {
    if (!isObjectType(type) && this.selections.some(dependsOnType)) return undefined;
    const shown = this.selections.filter(
      ({ parentTypes }) => !isObjectType(type) || parentTypes.includes(type),
    );
    const fields = groupBy(shown, ({ key }) => key).map((same) =>
      this.#field(type, same.find(({ isDenied }) => isDenied) ?? same[0]),
    );
    return { typename: type.name, fields };
  }

  #field(parent: GraphQLCompositeType, selection: Selection): ResponseField {
    const { key, name, definition } = selection;
    const { type } = fieldDefinition(parent, definition.name) ?? definition;
    const coordinate = `${parent.name}.${definition.name}`;
    const field = { key, name, coordinate, type, selection, shape: undefined };
    if (selection.isDenied) return { ...field, kind: 'denied' };
    if (name === '__typename') return { ...field, kind: 'typename' };
    if (isIntrospection(selection)) return { ...field, kind: 'introspection' };
    const named = getNamedType(type);
    if (!isCompositeType(named)) return { ...field, kind: 'leaf' };

    const id = `${name} ${named.name}`;
    const shape =
      this.#below.get(id) ??
      new Shape(this.context, named, selection.selections, this.place?.children.get(name));
    this.#below.set(id, shape);
    return { ...field, kind: 'object', shape };
  }
}
