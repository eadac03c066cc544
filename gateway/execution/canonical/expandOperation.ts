import {
  DirectiveLocation,
  type DirectiveNode,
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
import { RequestError } from '../../request/RequestError.js';
import type { Condition, FieldSelection, Selection } from './Selection.js';

/** Fragments can double an operation with every line, and the planner needs it written out. */
const MAX_SELECTIONS = 25_000;
const MAX_DEPTH = 512;

interface Level {
  /** The narrowest type known here, whose fields are selected. */
  readonly type: GraphQLCompositeType;
  /** The type as the operation names it. */
  readonly namedType: string;
  readonly objectTypes: readonly GraphQLObjectType[];
  /** Fragments that every object here has already been given. */
  readonly spread: Set<string>;
  readonly depth: number;
  readonly selections: Selection[];
}

type Directed = Pick<Selection, 'conditions' | 'directives'>;
const UNDIRECTED: Directed = { conditions: [], directives: [] };

/** @throws RequestError for an operation that is too large once written out. */
export function expandOperation(
  schema: GraphQLSchema,
  root: GraphQLObjectType,
  operation: PreparedOperation,
  restriction: Restriction | undefined,
): { selections: readonly Selection[]; count: number } {
  const expander = new Expander(schema, fragmentsOf(operation.document), restriction);
  const selections = expander.expand(root, operation.definition.selectionSet, 1);
  return { selections, count: expander.count };
}

class Expander {
  count = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
    private readonly restriction: Restriction | undefined,
  ) {}

  expand(
    type: GraphQLCompositeType,
    node: SelectionSetNode,
    depth: number,
    namedType = type.name,
  ): Selection[] {
    const objectTypes = isObjectType(type) ? [type] : this.schema.getPossibleTypes(type);
    const level: Level = { type, namedType, objectTypes, spread: new Set(), depth, selections: [] };
    return this.#addAll(level, node);
  }

  #addAll(level: Level, { selections }: SelectionSetNode): Selection[] {
    if (level.depth > MAX_DEPTH) throw tooLarge(`nests deeper than ${MAX_DEPTH} levels`);
    for (const node of selections) {
      this.#count();
      const directed = readDirectives(node.directives);
      if (!directed) continue;
      if (node.kind === Kind.FIELD) this.#addField(level, node, directed);
      else this.#addFragment(level, node, directed);
    }
    return level.selections;
  }

  #count(): void {
    if (++this.count > MAX_SELECTIONS) throw tooLarge(`has more than ${MAX_SELECTIONS} selections`);
  }

  #addField(level: Level, node: FieldNode, directed: Directed): void {
    const { objectTypes, selections } = level;
    const denies = (type: string): boolean =>
      this.restriction?.denies(type, node.name.value) ?? false;
    const isDeniedToAll = denies(level.namedType) || denies(level.type.name);
    if (isDeniedToAll || !this.restriction || !objectTypes.some(({ name }) => denies(name))) {
      selections.push(this.#field(level, node, directed, isDeniedToAll));
      return;
    }
    // Some implementations guard the field, so it is selected on each one apart.
    for (const type of objectTypes) {
      this.#count();
      const field = this.#field(
        { ...level, type, objectTypes: [type] },
        node,
        directed,
        denies(type.name),
      );
      selections.push({ kind: 'fragment', type, selections: [field], ...UNDIRECTED });
    }
  }

  #field(level: Level, node: FieldNode, directed: Directed, isDenied: boolean): FieldSelection {
    const definition = fieldDefinition(level.type, node.name.value);
    if (!definition) throw new Error(`${level.type.name} has no field ${node.name.value}.`);
    const id = this.count;
    const type = getNamedType(definition.type);
    const { selectionSet } = node;
    const selections =
      selectionSet && isCompositeType(type) && !isDenied
        ? this.expand(type, selectionSet, level.depth + 1, this.#namedTypeBelow(level, node))
        : [];
    const key = (node.alias ?? node.name).value;
    const { name } = definition;
    const parentTypes = level.objectTypes;
    return {
      kind: 'field',
      id,
      node,
      definition,
      key,
      name,
      parentTypes,
      isDenied,
      selections,
      ...directed,
    };
  }

  /** An implementation may narrow the type of a field that the operation selects on its interface. */
  #namedTypeBelow({ namedType }: Level, node: FieldNode): string | undefined {
    const parent = this.schema.getType(namedType);
    const definition = isCompositeType(parent)
      ? fieldDefinition(parent, node.name.value)
      : undefined;
    return getNamedType(definition?.type)?.name;
  }

  #addFragment(level: Level, node: FragmentSpreadNode | InlineFragmentNode, given: Directed): void {
    const { schema } = this;
    const fragment =
      node.kind === Kind.INLINE_FRAGMENT ? node : this.fragments.get(node.name.value);
    const namedType = fragment?.typeCondition?.name.value ?? level.namedType;
    const condition = schema.getType(namedType);
    if (!fragment || !isCompositeType(condition)) return;

    const directives = given.directives.filter(({ name }) =>
      schema.getDirective(name.value)?.locations.includes(DirectiveLocation.INLINE_FRAGMENT),
    );
    const isDirected = directives.length + given.conditions.length > 0;
    if (node.kind === Kind.FRAGMENT_SPREAD) {
      if (level.spread.has(node.name.value)) return;
      if (!isDirected) level.spread.add(node.name.value);
    }

    const covers = (type: GraphQLCompositeType): boolean =>
      type === condition ||
      (isAbstractType(condition) && !isUnionType(type) && schema.isSubType(condition, type));
    const inner = { ...level, namedType, depth: level.depth + 1 };
    const narrows = !covers(level.type);
    if (!narrows && !isDirected) return void this.#addAll(inner, fragment.selectionSet);

    const objectTypes = narrows ? level.objectTypes.filter(covers) : level.objectTypes;
    if (narrows && objectTypes.length === 0) return;
    const type = narrows ? condition : level.type;
    const below = { ...inner, type, objectTypes, spread: new Set<string>(), selections: [] };
    level.selections.push({
      kind: 'fragment',
      type: narrows ? condition : undefined,
      conditions: given.conditions,
      directives,
      selections: this.#addAll(below, fragment.selectionSet),
    });
  }
}

/** Gives nothing for a selection that is never included. */
function readDirectives(nodes: readonly DirectiveNode[] = []): Directed | undefined {
  if (nodes.length === 0) return UNDIRECTED;
  const conditions: Condition[] = [];
  const directives: DirectiveNode[] = [];
  for (const node of nodes) {
    const includesWhen = node.name.value === 'include';
    const value = node.arguments?.[0]?.value;
    if (!includesWhen && node.name.value !== 'skip') directives.push(node);
    else if (value?.kind === Kind.VARIABLE)
      conditions.push({ variable: value.name.value, includesWhen });
    else if (value?.kind === Kind.BOOLEAN && value.value !== includesWhen) return undefined;
  }
  const [first, second] = conditions;
  return second && first?.variable === second.variable ? undefined : { conditions, directives };
}

function tooLarge(problem: string): RequestError {
  const message = `With its fragments written out, the operation ${problem}.`;
  return RequestError.of('graphql', 'OPERATION_TOO_LARGE', message);
}
