// Splits the fetches of Apollo's plan, so that each field is fetched only with others of its owner:
//
// - Root fields, and the fields of an `_entities` fetch, are shared out among copies of the fetch.
// - A field deeper in a fetch moves to a new `_entities` fetch from the same subgraph, if its parent
//   is an entity there. Otherwise it stays, and arrives early.
//
// Under `@defer`, which the planner is not shown, a field's owner is its payload. A field with
// `@fromContext` is an owner too, which sets it apart from the fields around it.
import {
  baseType,
  type CompositeType,
  type FieldDefinition,
  isCompositeType,
  isInterfaceType,
  isNonNullType,
  isObjectType,
  type ObjectType,
  possibleRuntimeTypes,
  type Subgraph,
} from '@apollo/federation-internals';
import type {
  FetchNode,
  PlanNode,
  QueryPlanFieldNode,
  QueryPlanSelectionNode,
} from '@apollo/query-planner';
import {
  type FieldNode,
  type InlineFragmentNode,
  Kind,
  type OperationDefinitionNode,
  OperationTypeNode,
  parse,
  print,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { parseFieldSet } from '../../supergraph/parseFieldSet.js';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { INITIAL } from '../canonical/deferUsages.js';
import { contextArgumentsOf, contextVariablesOf, rewritesBelow } from './contextArguments.js';
import type { FieldOwners } from './FieldOwners.js';
import { keepFields, mapFields } from './keepFields.js';
import type { Requirements } from './Requirements.js';
import { answerSelections, withoutUnusedVariables } from './splitFetch.js';

type Path = readonly string[];

interface PlacedFetch {
  readonly path: Path;
  readonly node: FetchNode;
}

/** What one of the resulting fetches selects on the root or on each entity. */
interface Piece {
  readonly path: Path;
  readonly owner: string;
  readonly selections: SelectionNode[];
  readonly requires: QueryPlanSelectionNode[] | undefined;
  readonly inputRewrites: NonNullable<FetchNode['inputRewrites']>;
}

type Part = PlacedFetch & Pick<Piece, 'owner' | 'selections'>;

/** Returns nothing for a field that goes with its parent. `field` is absent for a fetch's own path. */
type OwnerOf = (path: Path, field?: FieldNode) => string | undefined;

/** A field of a selection set, with the types that it is selected on in the subgraph. */
interface TypedField {
  readonly node: FieldNode;
  /** The response name in the plan. */
  readonly name: string;
  readonly parent: CompositeType;
  readonly objectTypes: readonly ObjectType[];
}

export interface SplitContext {
  readonly subgraphs: readonly Subgraph[];
  readonly requirements: Requirements;
}

const ENTITIES = operationOf(
  'query($representations:[_Any!]!){_entities(representations:$representations){__typename}}',
);
const TYPENAME: QueryPlanFieldNode = { kind: 'Field', name: '__typename' };

/**
 * Splits by payload, so that none waits for another's fields. The fetches are taken from last to first,
 * so that a field which is only an input goes with the payloads whose fetches read it. Splitting decides
 * only how soon a payload is ready: `incremental/FetchDependencies.ts` works out what each must wait for.
 */
export function splitDeferred(
  plan: PlanNode,
  owners: FieldOwners,
  context: SplitContext,
): PlanNode {
  const split = (fetch: PlacedFetch): PlacedFetch[] =>
    splitOne(fetch, (path) => owners.of(path), context).map((part) => {
      const { path, node, owner, selections } = part;
      owners.addInputs(node.requires ?? [], path, owner);
      const used = contextArgumentsOf(node, path, selectionSetOf(selections));
      for (const source of used.flatMap(({ sources }) => sources))
        owners.addContext(source.input, source.path, owner);
      return part;
    });
  return sequenceOf(fetchesOf(plan, []).reverse().map(split).reverse().flat());
}

/**
 * Gives the fields with `@fromContext` fetches of their own. The planner may put such a field into a
 * fetch that its context value depends on. The other fields are then also fetched once, and not once
 * for each value.
 */
export function splitContextual(plan: PlanNode, context: SplitContext): PlanNode {
  const fetches = fetchesOf(plan, []);
  if (!fetches.some(({ node }) => node.contextRewrites?.length)) return plan;
  const ownerOf: OwnerOf = (path, field) =>
    field && contextVariablesOf(field).length > 0 ? `context ${path.length}` : undefined;
  return sequenceOf(
    fetches.flatMap((fetch) =>
      fetch.node.contextRewrites?.length ? splitOne(fetch, ownerOf, context) : fetch,
    ),
  );
}

function splitOne(fetch: PlacedFetch, ownerOf: OwnerOf, context: SplitContext): Part[] {
  const subgraph = context.subgraphs.find(({ name }) => name === fetch.node.serviceName);
  // The cache works out what to purge from a mutation's own result, so that stays whole.
  if (!subgraph || fetch.node.operationKind === OperationTypeNode.MUTATION)
    return [{ ...fetch, owner: INITIAL, selections: [] }];
  return new FetchSplitter(fetch, subgraph, ownerOf, context).split();
}

/** Each fetch comes after those that supply its objects and its representations. */
function sequenceOf(fetches: readonly PlacedFetch[]): PlanNode {
  const nodes = fetches.map(({ path, node }): PlanNode => ({
    kind: 'Flatten',
    path: [...path],
    node,
  }));
  return { kind: 'Sequence', nodes };
}

function fetchesOf(node: PlanNode, path: Path): PlacedFetch[] {
  switch (node.kind) {
    case 'Fetch':
      return [{ path, node }];
    case 'Flatten':
      return fetchesOf(node.node, [
        ...path,
        ...node.path.map(String).filter((name) => name !== '@'),
      ]);
    case 'Sequence':
    case 'Parallel':
      return node.nodes.flatMap((child) => fetchesOf(child, path));
    default:
      throw new Error(`A plan holds a ${node.kind} node, which Larder does not run.`);
  }
}

class FetchSplitter {
  readonly #operation: OperationDefinitionNode;
  /** The new `_entities` fetches, by path and owner. */
  readonly #moved = new Map<string, Piece & { readonly requires: QueryPlanSelectionNode[] }>();

  constructor(
    private readonly fetch: PlacedFetch,
    private readonly subgraph: Subgraph,
    private readonly ownerOf: OwnerOf,
    private readonly context: SplitContext,
  ) {
    this.#operation = operationOf(fetch.node.operation);
  }

  split(): Part[] {
    const top = this.#splitTop();
    const moved = [...this.#moved.values()].sort((a, b) => a.path.length - b.path.length);
    return [...top, ...moved].map((piece) => ({ ...piece, node: this.#toFetch(piece) }));
  }

  #splitTop(): Piece[] {
    const { path, node } = this.fetch;
    const { schema } = this.subgraph;
    const set = answerSelections({ kind: Kind.DOCUMENT, definitions: [this.#operation] });
    const type = node.requires ? schema.type('_Entity') : schema.schemaDefinition.rootType('query');
    if (!type || !isCompositeType(type)) throw new Error('A fetch has no type to select on.');
    const fields = this.#fieldsOf(set, type).filter((field) => !this.#isKnownAlready(field));

    // A key costs nothing to resolve, so it needs no fetch of its own if an earlier one can bring it.
    const ownerOf = (field: TypedField): string =>
      this.ownerOf([...path, field.name], field.node) ?? this.ownerOf(path) ?? INITIAL;
    const hasInitial = fields.some((field) => ownerOf(field) === INITIAL);
    const byOwner = new Map<string, Map<FieldNode, FieldNode>>();
    for (const field of fields) {
      const owner = hasInitial && this.#isKey(field) ? INITIAL : ownerOf(field);
      const own = byOwner.get(owner) ?? new Map<FieldNode, FieldNode>();
      byOwner.set(owner, own.set(field.node, this.#splitBelow(field, path, owner, [])));
    }
    return [...byOwner].map(([owner, own]) => ({
      path,
      owner,
      selections: [...mapFields(set, (field) => own.get(field)).selections],
      requires: node.requires && this.#inputsFor(node.requires, set, fields, own),
      inputRewrites: node.inputRewrites ?? [],
    }));
  }

  /**
   * True if the fetch would only repeat what its own representation holds. A payload waits for every
   * fetch that supplies one of its fields, so such a field is left out.
   */
  #isKnownAlready({ node, name, parent }: TypedField): boolean {
    const fragments = (this.fetch.node.requires ?? []).filter(
      (input) => input.kind === 'InlineFragment',
    );
    if (name === '__typename') {
      // After an `@interfaceObject`, the fetch is how the objects' types are learnt.
      return !fragments.some(({ typeCondition = '' }) => {
        const type = this.subgraph.schema.type(typeCondition);
        return type !== undefined && isInterfaceType(type);
      });
    }
    return (
      !node.selectionSet &&
      fragments.some(
        ({ typeCondition, selections }) =>
          typeCondition === parent.name &&
          selections.some((input) => input.kind === 'Field' && input.name === name),
      )
    );
  }

  /** Removes from the representations what only the fields of the other pieces need. */
  #inputsFor(
    inputs: readonly QueryPlanSelectionNode[],
    set: SelectionSetNode,
    all: readonly TypedField[],
    own: ReadonlyMap<FieldNode, FieldNode>,
  ): QueryPlanSelectionNode[] {
    const requiredBy = (selected: SelectionSetNode): string[] =>
      this.context.requirements
        .of(this.subgraph.name, selected)
        .flatMap(({ requires }) => requires.map(({ name }) => name));
    const kept = requiredBy(keepFields(set, (field) => own.has(field)));
    const gone = requiredBy(set).filter((name) => !kept.includes(name));
    const fields = all.filter(({ node }) => own.has(node));
    return inputs.flatMap((input) => {
      if (input.kind === 'Field') return input;
      const type = this.subgraph.schema.type(input.typeCondition ?? '');
      const isSelected = ({ objectTypes }: TypedField): boolean =>
        objectTypes.some((each) => each === type || this.#isInterfaceObject(each));
      if (type && isObjectType(type) && !fields.some(isSelected)) return [];
      const selections = input.selections.filter(
        (each) =>
          each.kind !== 'Field' ||
          !gone.includes(each.name) ||
          this.#keyNamesOf(input.typeCondition ?? '', [this.subgraph]).includes(each.name),
      );
      return { ...input, selections };
    });
  }

  /**
   * Returns the field without what has moved out of it.
   * @param owner The owner of the piece that the field is in.
   * @param provided What a `@provides` further up supplies at the field's level.
   */
  #splitBelow(field: TypedField, above: Path, owner: string, provided: FieldSet): FieldNode {
    const { node } = field;
    const declared = definitionOf(field.parent, node)?.type;
    const type = declared && baseType(declared);
    if (!node.selectionSet || !type || !isCompositeType(type)) return node;
    const path = [...above, field.name];
    const providedBelow = [
      ...provided.flatMap(({ name, fields = [] }) => (name === node.name.value ? fields : [])),
      ...field.objectTypes.flatMap((each) => this.#providedBy(definitionOf(each, node))),
    ];

    const staying = new Map<FieldNode, FieldNode>();
    const leaving = new Map<string, { field: TypedField; written: FieldNode }[]>();
    for (const child of this.#fieldsOf(node.selectionSet, type)) {
      const own = this.ownerOf([...path, child.name], child.node) ?? owner;
      if (own === owner || !this.#canMove(child, providedBelow)) {
        staying.set(child.node, this.#splitBelow(child, path, owner, providedBelow));
      } else {
        const moved = { field: child, written: this.#splitBelow(child, path, own, []) };
        if (!leaving.get(own)?.push(moved)) leaving.set(own, [moved]);
      }
    }

    const keys = new Map<ObjectType, QueryPlanFieldNode[]>();
    for (const [own, moved] of leaving) {
      const written = new Map(moved.map((each) => [each.field.node, each.written]));
      const entities = new Map<ObjectType, QueryPlanFieldNode[]>();
      for (const entity of new Set(moved.flatMap((each) => each.field.objectTypes))) {
        // The keys of different types may have one name and different types, which cannot be merged.
        const key = toInputs(this.#keyOf(entity) ?? []).map((input) =>
          entity === type ? input : { ...input, alias: `${input.name}__key_${entity.name}` },
        );
        entities.set(entity, key);
        keys.set(entity, key);
      }
      const moving = mapFields(node.selectionSet, (child) => written.get(child));
      this.#move(path, own, fragmentOn(type.name, moving.selections), entities);
    }

    const kept = mapFields(node.selectionSet, (child) => staying.get(child)).selections;
    const added = [...keys].flatMap(([entity, key]): SelectionNode[] =>
      entity === type ? key.map(toField) : [fragmentOn(entity.name, key.map(toField))],
    );
    if (added.length > 0) added.unshift(toField(TYPENAME));
    const isNew = (selection: SelectionNode): boolean =>
      !kept.some((each) => print(each) === print(selection));
    return { ...node, selectionSet: selectionSetOf([...kept, ...added.filter(isNew)]) };
  }

  #move(
    path: Path,
    owner: string,
    selection: SelectionNode,
    keys: ReadonlyMap<ObjectType, QueryPlanFieldNode[]>,
  ): void {
    const id = `${path.join()} ${owner}`;
    const piece = this.#moved.get(id) ?? {
      path,
      owner,
      selections: [],
      requires: [],
      inputRewrites: [],
    };
    this.#moved.set(id, piece);
    piece.selections.push(selection);
    for (const [entity, key] of keys) {
      const { name } = entity;
      piece.requires.push({
        kind: 'InlineFragment',
        typeCondition: name,
        selections: [TYPENAME, ...key],
      });
      if (!this.#isInterfaceObject(entity)) continue;
      piece.inputRewrites.push({
        kind: 'ValueSetter',
        path: [`... on ${name}`, '__typename'],
        setValueTo: name,
      });
    }
  }

  /** True if the subgraph can resolve the field from nothing but its parent's key. */
  #canMove(field: TypedField, provided: FieldSet): boolean {
    const { node, objectTypes } = field;
    const metadata = this.subgraph.metadata();
    const resolves = (type: ObjectType): boolean => {
      const definition = definitionOf(type, node);
      return (
        definition !== undefined &&
        this.#keyOf(type) !== undefined &&
        !metadata.isFieldExternal(definition) &&
        !definition.hasAppliedDirective(metadata.requiresDirective())
      );
    };
    return (
      field.name !== '__typename' &&
      !this.#isKey(field) &&
      !provided.some(({ name }) => name === node.name.value) &&
      objectTypes.length > 0 &&
      objectTypes.every(resolves)
    );
  }

  #isKey({ name, objectTypes }: TypedField): boolean {
    return objectTypes.some((type) =>
      this.#keyNamesOf(type.name, this.context.subgraphs).includes(name),
    );
  }

  #keyNamesOf(typename: string, subgraphs: readonly Subgraph[]): string[] {
    return subgraphs.flatMap((subgraph) => {
      const type = subgraph.schema.type(typename);
      const keys = type?.appliedDirectivesOf(subgraph.metadata().keyDirective()) ?? [];
      return keys.flatMap((key) =>
        parseFieldSet(String(key.arguments().fields)).map(({ name }) => name),
      );
    });
  }

  /** Returns a key that this subgraph both gives for every object of the type and takes back. */
  #keyOf(type: ObjectType): FieldSet | undefined {
    const metadata = this.subgraph.metadata();
    const isAlwaysGiven = (parent: ObjectType, key: FieldSet): boolean =>
      key.every(({ name, fields }) => {
        const field = parent.field(name);
        if (!field?.type || !isNonNullType(field.type) || metadata.isFieldExternal(field))
          return false;
        const below = baseType(field.type);
        return !fields || (isObjectType(below) && isAlwaysGiven(below, fields));
      });
    return type
      .appliedDirectivesOf(metadata.keyDirective())
      .filter((key) => key.arguments().resolvable !== false)
      .map((key) => parseFieldSet(String(key.arguments().fields)))
      .find((key) => isAlwaysGiven(type, key));
  }

  #providedBy(field: FieldDefinition<CompositeType> | undefined): FieldSet {
    const [provides] =
      field?.appliedDirectivesOf(this.subgraph.metadata().providesDirective()) ?? [];
    return provides ? parseFieldSet(String(provides.arguments().fields)) : [];
  }

  #isInterfaceObject(type: ObjectType): boolean {
    return this.subgraph.metadata().isInterfaceObjectType(type);
  }

  /** Lists the fields of one level, including those in its fragments. */
  #fieldsOf(
    { selections }: SelectionSetNode,
    parent: CompositeType,
    objectTypes = possibleRuntimeTypes(parent),
  ): TypedField[] {
    return selections.flatMap((node) => {
      if (node.kind === Kind.FIELD) return { node, name: this.#nameOf(node), parent, objectTypes };
      if (node.kind === Kind.FRAGMENT_SPREAD) throw new Error('A fetch has a named fragment.');
      const type = this.subgraph.schema.type(node.typeCondition?.name.value ?? parent.name);
      if (!type || !isCompositeType(type))
        throw new Error('A fetch has an unknown type condition.');
      const possible = possibleRuntimeTypes(type).filter((each) => objectTypes.includes(each));
      return this.#fieldsOf(node.selectionSet, type, possible);
    });
  }

  /** Undoes an alias that the planner added. */
  #nameOf({ alias, name }: FieldNode): string {
    const rewrite = this.fetch.node.outputRewrites?.find(
      ({ path }) => path.at(-1) === alias?.value,
    );
    return rewrite?.kind === 'KeyRenamer' ? rewrite.renameKeyTo : (alias ?? name).value;
  }

  #toFetch({ path, selections, requires, inputRewrites }: Piece): FetchNode {
    const { variableDefinitions = [] } = this.#operation;
    const answer = selectionSetOf(selections);
    const definition: OperationDefinitionNode = {
      ...this.#operation,
      variableDefinitions: [
        ...(ENTITIES.variableDefinitions ?? []),
        ...variableDefinitions.filter(({ variable }) => variable.name.value !== 'representations'),
      ],
      selectionSet: requires
        ? mapFields(ENTITIES.selectionSet, (field) => ({ ...field, selectionSet: answer }))
        : answer,
    };
    const document = withoutUnusedVariables({ kind: Kind.DOCUMENT, definitions: [definition] });
    const { node } = this.fetch;
    const contextRewrites = rewritesBelow(node, path.length - this.fetch.path.length);
    return { ...node, operation: print(document), requires, inputRewrites, contextRewrites };
  }
}

function operationOf(text: string): OperationDefinitionNode {
  const [operation] = parse(text, { noLocation: true }).definitions;
  if (operation?.kind !== Kind.OPERATION_DEFINITION) throw new Error('A fetch has no operation.');
  return operation;
}

function definitionOf(
  type: CompositeType,
  { name }: FieldNode,
): FieldDefinition<CompositeType> | undefined {
  return type.field(name.value);
}

function toInputs(key: FieldSet): QueryPlanFieldNode[] {
  return key.map(({ name, fields }) => ({
    kind: 'Field',
    name,
    selections: fields && toInputs(fields),
  }));
}

function toField({ alias, name, selections }: QueryPlanFieldNode): FieldNode {
  return {
    kind: Kind.FIELD,
    alias: alias === undefined ? undefined : { kind: Kind.NAME, value: alias },
    name: { kind: Kind.NAME, value: name },
    selectionSet:
      selections && selectionSetOf(selections.filter((each) => each.kind === 'Field').map(toField)),
  };
}

function fragmentOn(value: string, selections: readonly SelectionNode[]): InlineFragmentNode {
  return {
    kind: Kind.INLINE_FRAGMENT,
    typeCondition: { kind: Kind.NAMED_TYPE, name: { kind: Kind.NAME, value } },
    selectionSet: selectionSetOf(selections),
  };
}

function selectionSetOf(selections: readonly SelectionNode[]): SelectionSetNode {
  return { kind: Kind.SELECTION_SET, selections };
}
