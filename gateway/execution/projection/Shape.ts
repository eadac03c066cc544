import {
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLOutputType,
  type GraphQLSchema,
  isAbstractType,
  isCompositeType,
  isInterfaceType,
  isObjectType,
} from 'graphql';
import { fieldDefinition } from '../../operation/fieldDefinition.js';
import { type FieldSelection, fieldsIn, type Selection } from '../canonical/Selection.js';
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
  readonly selections: readonly FieldSelection[];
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
  /** Without sharing, nested interfaces would multiply shapes by their implementations. */
  readonly shapes: Map<string, Shape>;
}

/** What the client is to get of the objects at one place. It is worked out as types are met. */
export class Shape {
  readonly #variants = new Map<string, Variant | undefined>();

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
    const { schema } = this.context;
    const undecided: Selection[] = [];
    const applies = (selection: Selection): boolean => {
      const condition = selection.kind === 'fragment' ? selection.type : undefined;
      if (!isObjectType(type)) {
        const isTypename = selection.kind === 'field' && selection.name === '__typename';
        if (condition ?? isTypename) undecided.push(selection);
        return true;
      }
      if (!condition || condition === type) return true;
      return isAbstractType(condition) && schema.isSubType(condition, type);
    };
    const groups = groupBy(fieldsIn(this.selections, applies), ({ key }) => key);
    if (undecided.length > 0) return undefined;
    return { typename: type.name, fields: groups.map((group) => this.#field(type, group)) };
  }

  #field(
    parent: GraphQLCompositeType,
    selections: readonly [FieldSelection, ...FieldSelection[]],
  ): ResponseField {
    const [first] = selections;
    const { key, name } = first;
    const { type } = fieldDefinition(parent, first.definition.name) ?? first.definition;
    const coordinate = `${parent.name}.${first.definition.name}`;
    const field = { key, name, coordinate, type, selections, shape: undefined };
    if (selections.some(({ isDenied }) => isDenied)) return { ...field, kind: 'denied' };
    if (name === '__typename') return { ...field, kind: 'typename' };
    if (isIntrospection(first)) return { ...field, kind: 'introspection' };
    const named = getNamedType(type);
    if (!isCompositeType(named)) return { ...field, kind: 'leaf' };

    const id = `${named.name} ${selections.map((selection) => selection.id).join()}`;
    const below = selections.flatMap((selection) => selection.selections);
    const shape =
      this.context.shapes.get(id) ??
      new Shape(this.context, named, below, this.place?.children.get(name));
    this.context.shapes.set(id, shape);
    return { ...field, kind: 'object', shape };
  }
}
