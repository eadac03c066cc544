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
import { type ClientSelection, dependsOnType } from '../canonical/ClientSelection.js';
import { groupBy } from '../groupBy.js';
import type { PathLayout } from '../planning/Plan.js';
import { isIntrospection } from './introspection.js';

/** One property of the response. */
export interface ResponseField {
  readonly kind: 'leaf' | 'object' | 'typename' | 'introspection' | 'denied';
  readonly key: string;
  /** The response name in the plan. */
  readonly name: string;
  readonly coordinate: string;
  readonly type: GraphQLOutputType;
  readonly selection: ClientSelection;
  /** The shape of the field's objects. Only the kind `object` has one. */
  readonly shape: ResponseShape | undefined;
}

/** A shape as it applies to the objects of one type. */
export interface ConcreteShape {
  readonly typename: string;
  readonly fields: readonly ResponseField[];
}

/** What all shapes of one response have in common. */
export interface ShapeContext {
  readonly schema: GraphQLSchema;
  readonly interfaceNames: ReadonlySet<string>;
}

/**
 * The fields that the client gets for the objects at one path. They are collected for each type on
 * first use.
 */
export class ResponseShape {
  readonly #byType = new Map<string, ConcreteShape | undefined>();
  /**
   * All types share these child shapes. Otherwise nested interfaces would multiply them by their
   * implementations.
   */
  readonly #below = new Map<string, ResponseShape>();

  constructor(
    private readonly context: ShapeContext,
    readonly type: GraphQLCompositeType,
    readonly selections: readonly ClientSelection[],
    /** Absent if the plan fetches nothing here. */
    readonly layout: PathLayout | undefined,
  ) {}

  /**
   * Returns nothing for an object that cannot be shown, because its type is unknown or
   * `@inaccessible`.
   */
  forType(typename: string | undefined): ConcreteShape | undefined {
    const type = this.#typeNamed(typename);
    if (!type) return undefined;
    if (!this.#byType.has(type.name)) this.#byType.set(type.name, this.#collect(type));
    return this.#byType.get(type.name);
  }

  #typeNamed(typename: string | undefined): GraphQLCompositeType | undefined {
    const { schema, interfaceNames } = this.context;
    if (isObjectType(this.type)) return this.type;
    // An `@interfaceObject` subgraph does not know the concrete type, and the plan fetches that
    // only where a selection depends on it.
    if (typename === undefined || interfaceNames.has(typename)) {
      return isInterfaceType(this.type) ? this.type : undefined;
    }
    const type = schema.getType(typename);
    return isObjectType(type) && schema.isSubType(this.type, type) ? type : undefined;
  }

  #collect(type: GraphQLCompositeType): ConcreteShape | undefined {
    if (!isObjectType(type) && this.selections.some(dependsOnType)) return undefined;
    const shown = this.selections.filter(
      ({ parentTypes }) => !isObjectType(type) || parentTypes.includes(type),
    );
    const fields = groupBy(shown, ({ key }) => key).map((same) =>
      this.#field(type, same.find(({ isDenied }) => isDenied) ?? same[0]),
    );
    return { typename: type.name, fields };
  }

  #field(parent: GraphQLCompositeType, selection: ClientSelection): ResponseField {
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
      new ResponseShape(this.context, named, selection.selections, this.layout?.children.get(name));
    this.#below.set(id, shape);
    return { ...field, kind: 'object', shape };
  }
}
