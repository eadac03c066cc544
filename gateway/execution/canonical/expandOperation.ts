import {
  DirectiveLocation,
  type FieldNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
  getNamedType,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type InlineFragmentNode,
  isAbstractType,
  isCompositeType,
  isObjectType,
  isUnionType,
  Kind,
  type SelectionSetNode,
} from 'graphql';
import { fieldDefinition } from '../../operation/fieldDefinition.js';
import { fragmentsOf } from '../../operation/fragmentsOf.js';
import type { PreparedOperation, Restriction } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import { isCondition, isIncluded } from './conditions.js';
import type { FieldSelection, Selection } from './Selection.js';

/** Fragments can double an operation with every line, and the planner needs it written out. */
const MAX_SELECTIONS = 25_000;
const MAX_DEPTH = 512;

/** An operation as one caller may run it, with the variables that decide its conditions. */
export interface Invocation {
  readonly operation: PreparedOperation;
  readonly restriction: Restriction | undefined;
  readonly variables: JsonObject;
}

interface Level {
  /** The narrowest type known here, whose fields are selected. */
  readonly type: GraphQLCompositeType;
  /** The type as the operation names it. */
  readonly namedType: string;
  readonly objectTypes: readonly GraphQLObjectType[];
  readonly depth: number;
  /** Fragments that every object here has already been given. */
  readonly spread: Set<string>;
  readonly selections: Selection[];
}

/** @throws RequestError for an operation that is too large once written out. */
export function expandOperation(
  schema: GraphQLSchema,
  root: GraphQLObjectType,
  invocation: Invocation,
): { selections: readonly Selection[]; count: number } {
  const expander = new Expander(schema, invocation);
  const selections = expander.expand(
    root,
    root.name,
    invocation.operation.definition.selectionSet,
    1,
  );
  return { selections, count: expander.count };
}

class Expander {
  count = 0;
  readonly #fragments: ReadonlyMap<string, FragmentDefinitionNode>;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly invocation: Invocation,
  ) {
    this.#fragments = fragmentsOf(invocation.operation.document);
  }

  expand(
    type: GraphQLCompositeType,
    namedType: string,
    node: SelectionSetNode,
    depth: number,
  ): Selection[] {
    const objectTypes = isObjectType(type) ? [type] : this.schema.getPossibleTypes(type);
    return this.#addAll(
      { type, namedType, objectTypes, depth, spread: new Set(), selections: [] },
      node,
    );
  }

  #addAll(level: Level, { selections }: SelectionSetNode): Selection[] {
    if (level.depth > MAX_DEPTH) throw tooLarge(`nests deeper than ${MAX_DEPTH} levels`);
    for (const node of selections) {
      this.#count();
      if (node.directives?.length && !isIncluded(node, this.invocation.variables)) continue;
      if (node.kind === Kind.FIELD) this.#addField(level, node);
      else this.#addFragment(level, node);
    }
    return level.selections;
  }

  #count(): void {
    if (++this.count > MAX_SELECTIONS) throw tooLarge(`has more than ${MAX_SELECTIONS} selections`);
  }

  #addField(level: Level, node: FieldNode): void {
    const { restriction } = this.invocation;
    const { objectTypes, selections } = level;
    const denies = ({ name }: { name: string }): boolean =>
      restriction?.denies(name, node.name.value) ?? false;
    const isDeniedToAll = denies({ name: level.namedType }) || denies(level.type);
    if (isDeniedToAll || !restriction || !objectTypes.some(denies)) {
      selections.push(this.#field(level, node, isDeniedToAll));
      return;
    }
    // Some implementations guard the field, so it is selected on each one apart.
    for (const type of objectTypes) {
      this.#count();
      const field = this.#field({ ...level, type, objectTypes: [type] }, node, denies(type));
      selections.push({ kind: 'fragment', type, directives: [], selections: [field] });
    }
  }

  #field(level: Level, node: FieldNode, isDenied: boolean): FieldSelection {
    const id = this.count;
    const name = node.name.value;
    const definition = fieldDefinition(level.type, name);
    if (!definition) throw new Error(`${level.type.name} has no field ${name}.`);
    const type = getNamedType(definition.type);
    const { selectionSet } = node;
    const selections =
      selectionSet && isCompositeType(type) && !isDenied
        ? this.expand(
            type,
            this.#namedTypeOf(level, name) ?? type.name,
            selectionSet,
            level.depth + 1,
          )
        : [];
    return {
      kind: 'field',
      id,
      node,
      definition,
      key: node.alias?.value ?? name,
      name,
      parentTypes: level.objectTypes,
      isDenied,
      directives: node.directives?.filter((directive) => !isCondition(directive)) ?? [],
      selections,
    };
  }

  /** An implementation may narrow the type of a field that the operation selects on its interface. */
  #namedTypeOf({ namedType }: Level, field: string): string | undefined {
    const parent = this.schema.getType(namedType);
    return isCompositeType(parent)
      ? getNamedType(fieldDefinition(parent, field)?.type)?.name
      : undefined;
  }

  #addFragment(level: Level, node: FragmentSpreadNode | InlineFragmentNode): void {
    const { schema } = this;
    const isSpread = node.kind === Kind.FRAGMENT_SPREAD;
    const fragment = isSpread ? this.#fragments.get(node.name.value) : node;
    const namedType = fragment?.typeCondition?.name.value ?? level.namedType;
    const condition = schema.getType(namedType);
    if (!fragment || !isCompositeType(condition)) return;
    if (isSpread && level.spread.has(node.name.value)) return;
    if (isSpread) level.spread.add(node.name.value);

    const directives = (node.directives ?? []).filter(
      (directive) =>
        !isCondition(directive) &&
        schema
          .getDirective(directive.name.value)
          ?.locations.includes(DirectiveLocation.INLINE_FRAGMENT),
    );
    const inner = { ...level, namedType, depth: level.depth + 1 };
    const add = (
      type: GraphQLCompositeType | undefined,
      objectTypes: Level['objectTypes'],
    ): void => {
      const below = { ...inner, type: type ?? level.type, objectTypes, spread: new Set<string>() };
      const selections = this.#addAll({ ...below, selections: [] }, fragment.selectionSet);
      level.selections.push({ kind: 'fragment', type, directives, selections });
    };
    const covers = (type: GraphQLCompositeType): boolean =>
      type === condition ||
      (isAbstractType(condition) && !isUnionType(type) && schema.isSubType(condition, type));

    const covered = covers(level.type) ? level.objectTypes : level.objectTypes.filter(covers);
    const isUnion = isUnionType(condition);
    if (covers(level.type) || (isUnion && covered.length === level.objectTypes.length)) {
      if (directives.length > 0) add(undefined, level.objectTypes);
      else this.#addAll(inner, fragment.selectionSet);
    } else if (isUnion) {
      // The planner cannot get from an `@interfaceObject` to a union, but can to its members.
      for (const type of covered) add(type, [type]);
    } else if (covered.length > 0) {
      add(condition, covered);
    }
  }
}

function tooLarge(problem: string): RequestError {
  const message = `With its fragments written out, the operation ${problem}.`;
  return RequestError.of('graphql', 'OPERATION_TOO_LARGE', message);
}
