import {
  DirectiveLocation,
  type FieldNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type InlineFragmentNode,
  isAbstractType,
  isCompositeType,
  isInterfaceType,
  isObjectType,
  isUnionType,
  Kind,
  type SelectionSetNode,
} from 'graphql';
import { fragmentsOf } from '../../operation/fragmentsOf.js';
import { argumentOf, isDefer } from '../../operation/ownDirectives.js';
import type { PreparedOperation, Restriction } from '../../operation/PreparedOperation.js';
import type { JsonObject } from '../../request/json.js';
import { RequestError } from '../../request/RequestError.js';
import type { Fragment } from './ClientSelection.js';
import {
  ALWAYS,
  type Condition,
  conditionOf,
  ConditionVariables,
  isCondition,
} from './conditions.js';
import { type DeferUsage, INITIAL, isDeferring } from './deferUsages.js';

/** An operation as one caller may run it, with the variables that decide its conditions. */
export interface Invocation {
  readonly operation: PreparedOperation;
  readonly restriction: Restriction | undefined;
  /** Without the variables' values, the fields of every outcome are collected. */
  readonly variables: JsonObject | ConditionVariables;
  /** Unless this is true, `@defer` is ignored. */
  readonly defers?: boolean;
}

/** The type conditions and fragments that enclose a selection within its selection set. */
export interface Position {
  /** The narrowest type known here, whose fields are selected. */
  readonly type: GraphQLCompositeType;
  /** The type as the operation names it. */
  readonly namedType: string;
  readonly objectTypes: readonly GraphQLObjectType[];
  readonly within: readonly Fragment[];
  readonly depth: number;
  /** What the `@skip` and `@include` on the way from the root leave to be decided. */
  readonly condition: Condition;
  /** How many fields lie between the root and here. */
  readonly level: number;
  /** The innermost `@defer` on the way from the root. */
  readonly deferUsage: DeferUsage | undefined;
}

/** The selections of one mention of a field. */
export interface Subselections extends Pick<
  Position,
  'namedType' | 'condition' | 'level' | 'deferUsage'
> {
  readonly node: SelectionSetNode;
}

export interface Occurrence {
  readonly node: FieldNode;
  readonly position: Position;
  readonly isDenied: boolean;
}

interface Collection {
  readonly occurrences: Occurrence[];
  /**
   * The fragments that already apply to every object at this level under some condition, and so need not be spread
   * again.
   */
  readonly spread: Set<string>;
}

/** Fragments can double an operation's size with every line, and the planner needs them inlined. */
const MAX_SELECTIONS = 25_000;
const MAX_DEPTH = 512;
/** Each deferred fragment may cost subgraph calls of its own, so further ones are not deferred. */
const MAX_DEFER_USAGES = 100;

/** The specification's `CollectFields`, for all the types of a level at once. */
export class FieldCollector {
  count = 0;
  deferCount = 0;
  readonly #fragments: ReadonlyMap<string, FragmentDefinitionNode>;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly invocation: Invocation,
  ) {
    this.#fragments = fragmentsOf(invocation.operation.document);
  }

  /** @throws RequestError for an operation that is too large once written out. */
  collect(type: GraphQLCompositeType, sets: readonly Subselections[], depth: number): Occurrence[] {
    const objectTypes = isObjectType(type) ? [type] : this.schema.getPossibleTypes(type);
    const into: Collection = { occurrences: [], spread: new Set() };
    const within: Fragment[] = [];
    for (const { node, ...outer } of sets) {
      this.#addAll(node, { ...outer, type, objectTypes, within, depth }, into);
    }
    return into.occurrences;
  }

  /** Returns the same position, restricted to the objects of one type. */
  narrow(position: Position, type: GraphQLObjectType): Position {
    if (position.type === type) return position;
    this.#countSelections(1);
    const directed = position.within.filter(({ directives }) => directives.length > 0);
    return {
      ...position,
      type,
      objectTypes: [type],
      within: [...directed, { type, directives: [] }],
    };
  }

  #countSelections(selections: number): void {
    this.count += selections;
    if (this.count > MAX_SELECTIONS) throw tooLarge(`has more than ${MAX_SELECTIONS} selections`);
  }

  #addAll({ selections }: SelectionSetNode, position: Position, into: Collection): void {
    if (position.depth > MAX_DEPTH) throw tooLarge(`nests deeper than ${MAX_DEPTH} levels`);
    for (const node of selections) {
      this.#countSelections(Math.max(position.within.length, 1));
      const own = node.directives?.length ? conditionOf(node, this.invocation.variables) : ALWAYS;
      if (own === undefined) continue;
      const at = own === ALWAYS ? position : { ...position, condition: position.condition | own };
      if (node.kind === Kind.FIELD) this.#addField(node, at, into);
      else this.#addFragment(node, at, into);
    }
  }

  #addField(node: FieldNode, position: Position, { occurrences }: Collection): void {
    const { restriction } = this.invocation;
    const denies = ({ name }: { name: string }): boolean =>
      restriction?.denies(name, node.name.value) ?? false;
    const isDenied = denies({ name: position.namedType }) || denies(position.type);
    if (isDenied || !restriction || !position.objectTypes.some(denies)) {
      occurrences.push({ node, position, isDenied });
      return;
    }
    // The field is denied on some implementations, so it is selected on each one separately.
    for (const type of position.objectTypes) {
      occurrences.push({ node, position: this.narrow(position, type), isDenied: denies(type) });
    }
  }

  #addFragment(
    node: FragmentSpreadNode | InlineFragmentNode,
    outer: Position,
    into: Collection,
  ): void {
    const { schema } = this;
    const isSpread = node.kind === Kind.FRAGMENT_SPREAD;
    const fragment = isSpread ? this.#fragments.get(node.name.value) : node;
    const namedType = fragment?.typeCondition?.name.value ?? outer.namedType;
    const condition = schema.getType(namedType);
    if (!fragment || !isCompositeType(condition)) return;
    const deferUsage = this.#deferUsageOf(node, outer);
    if (isSpread) {
      const spread = `${node.name.value} ${outer.condition} ${deferUsage?.id ?? INITIAL}`;
      if (into.spread.has(spread)) return;
      into.spread.add(spread);
    }

    const directives = (node.directives ?? []).filter(
      (directive) =>
        !isCondition(directive) &&
        !isDefer(directive) &&
        schema
          .getDirective(directive.name.value)
          ?.locations.includes(DirectiveLocation.INLINE_FRAGMENT),
    );
    const within =
      directives.length > 0 ? [...outer.within, { type: undefined, directives }] : outer.within;
    const inner = { ...outer, namedType, within, deferUsage, depth: outer.depth + 1 };
    for (const position of this.#applyTypeCondition(inner, condition)) {
      const spread = position === inner ? into.spread : new Set<string>();
      this.#addAll(fragment.selectionSet, position, { ...into, spread });
    }
  }

  /** Returns the usage that the fragment's fields are in: its own, or else the enclosing one. */
  #deferUsageOf(
    { directives }: FragmentSpreadNode | InlineFragmentNode,
    { deferUsage: parent, level }: Position,
  ): DeferUsage | undefined {
    const { defers, variables } = this.invocation;
    const directive = defers ? directives?.find(isDefer) : undefined;
    if (!directive || variables instanceof ConditionVariables) return parent;
    if (!isDeferring(directive, variables) || this.deferCount === MAX_DEFER_USAGES) return parent;
    const label = argumentOf(directive, 'label');
    const id = `${parent?.id ?? INITIAL}${++this.deferCount}.`;
    return { id, label: label?.kind === Kind.STRING ? label.value : undefined, parent, level };
  }

  /**
   * Returns the positions that remain of this one inside a fragment with the given type condition.
   */
  #applyTypeCondition(position: Position, condition: GraphQLCompositeType): Position[] {
    const meets = (type: GraphQLCompositeType): boolean =>
      type === condition ||
      (isAbstractType(condition) && !isUnionType(type) && this.schema.isSubType(condition, type));
    if (meets(position.type)) return [position];
    const objectTypes = position.objectTypes.filter(meets);
    if (objectTypes.length === 0) return [];
    if (isInterfaceType(condition)) {
      const within = [...position.within, { type: condition, directives: [] }];
      return [{ ...position, type: condition, objectTypes, within }];
    }
    if (isUnionType(condition) && objectTypes.length === position.objectTypes.length)
      return [position];
    // The planner cannot get from an `@interfaceObject` to a union, but can to its members.
    return objectTypes.map((type) => this.narrow(position, type));
  }
}

function tooLarge(problem: string): RequestError {
  const message = `With its fragments written out, the operation ${problem}.`;
  return RequestError.of('graphql', 'OPERATION_TOO_LARGE', message);
}
