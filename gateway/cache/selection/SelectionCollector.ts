import {
  type DirectiveNode,
  getNamedType,
  getNullableType,
  type GraphQLField,
  type GraphQLNamedType,
  isAbstractType,
  isListType,
  isNonNullType,
  isObjectType,
  type OperationDefinitionNode,
} from 'graphql';
import type { LRUCache } from 'lru-cache';
import {
  argumentValues,
  literalFields,
  variableValues,
  WITH_DEFAULTS,
} from '../../request/inputValues.js';
import type { JsonObject } from '../../request/json.js';
import { fieldKey, shortFieldKey } from '../entry/keys.js';
import type { ObjectTypes } from '../types/ObjectTypes.js';
import { type CollectedField, FetchSelection } from './FetchSelection.js';
import {
  countCollectedFields,
  type ParsedField,
  type ParsedNode,
  variablesOf,
} from './ParsedNode.js';

/** One selection set of a document, with the type that it selects from. */
export interface CollectTarget {
  readonly id: string;
  readonly type: GraphQLNamedType | undefined;
  readonly nodes: readonly ParsedNode[];
  /** The variables that the selection depends on. */
  readonly variables: readonly string[];
  /**
   * True if it merges the selection sets of several fields, which conditions can combine in very
   * many ways.
   */
  readonly isMerged?: boolean;
}

interface CollectorOptions {
  readonly types: ObjectTypes;
  readonly definition: OperationDefinitionNode;
  readonly showsAddedKeys: boolean;
  /** How often each variable is serialized, as `countUses` gives it. */
  readonly uses: ReadonlyMap<string, number>;
  /**
   * The selections that depend on variables. All documents share this cache, which is bounded in
   * bytes.
   */
  readonly selections: LRUCache<string, FetchSelection>;
}

/**
 * The fields with one response name, and the directives of the fragments and operation around them.
 */
interface Group {
  readonly nodes: [ParsedField, ...ParsedField[]];
  readonly directives: Set<string>;
}

/** The values of a target's variables, as the text that its selection is kept under. */
interface SerializedVariables {
  readonly text: string;
  /** The length of the values, with each counted once for every use. */
  readonly weight: number;
}

/**
 * Each use of a variable is copied into a key, so without a limit a small request could take
 * gigabytes.
 */
const MAX_WEIGHT = 32_000_000;
const SELECTION_BYTES = { fixed: 2000, perField: 250, perWeight: 8 };

let nextId = 0;

/**
 * Applies variables to one document. A selection is kept by the values of just the variables below
 * it, so `user(id: $id) { ... }` collects its fields once and not once for each user.
 */
export class SelectionCollector {
  readonly #id = nextId++;
  readonly #constant = new Map<string, FetchSelection>();
  readonly #operationVariables: readonly string[];

  constructor(private readonly options: CollectorOptions) {
    this.#operationVariables = options.definition.directives?.flatMap(variablesOf) ?? [];
  }

  /** Returns nothing if the variables are too large for the number of their uses. */
  selectionFor(
    target: CollectTarget,
    given: JsonObject,
    keeps: boolean,
  ): FetchSelection | undefined {
    const serialized = this.#serialize(target, given, MAX_WEIGHT);
    if (serialized.weight > MAX_WEIGHT) return undefined;
    return keeps ? this.#kept(target, given, serialized) : this.#make(target, given);
  }

  #serialize(target: CollectTarget, given: JsonObject, maxWeight = Infinity): SerializedVariables {
    let [text, weight] = ['', 0];
    for (const name of this.#namesOf(target)) {
      // A variable that is absent is not one that is null.
      const value = `${JSON.stringify(given[name])},`;
      text += value;
      weight += value.length * (this.options.uses.get(name) ?? 1);
      if (weight > maxWeight) break;
    }
    return { text, weight };
  }

  #kept(
    target: CollectTarget,
    given: JsonObject,
    { text, weight }: SerializedVariables,
  ): FetchSelection {
    const isConstant = text === '' && !target.isMerged;
    const name = isConstant ? target.id : `${this.#id}:${target.id}:${text}`;
    let selection = (isConstant ? this.#constant : this.options.selections).get(name);
    if (selection) return selection;
    selection = this.#make(target, given);
    if (isConstant) this.#constant.set(name, selection);
    else {
      const { fixed, perField, perWeight } = SELECTION_BYTES;
      const size = fixed + countCollectedFields(target.nodes) * perField + weight * perWeight;
      this.options.selections.set(name, selection, { size });
    }
    return selection;
  }

  #make(target: CollectTarget, given: JsonObject): FetchSelection {
    const { types, showsAddedKeys, definition } = this.options;
    const variables = this.#coerce(this.#namesOf(target), given);
    // The possible types share their sub-selections even if the cache evicts them. Otherwise each
    // level would multiply their number.
    const below = new Map<string, FetchSelection>();
    const collectBelow = (inner: CollectTarget): FetchSelection => {
      const selection =
        below.get(inner.id) ?? this.#kept(inner, variables, this.#serialize(inner, variables));
      below.set(inner.id, selection);
      return selection;
    };
    return new FetchSelection(types, target.type, showsAddedKeys, (typename) => {
      const groups = new Map<string, Group>();
      const around = serializeDirectives(definition.directives ?? [], variables);
      this.#group(target.nodes, { typename, variables, groups }, around);
      return [...groups.values()].map((g) => this.#field(typename, g, variables, collectBelow));
    });
  }

  #namesOf(target: CollectTarget): readonly string[] {
    const extra = this.#operationVariables;
    return extra.length === 0 ? target.variables : [...target.variables, ...extra];
  }

  #coerce(names: readonly string[], given: JsonObject): JsonObject {
    const { definition, types } = this.options;
    const used = (definition.variableDefinitions ?? []).filter(({ variable }) =>
      names.includes(variable.name.value),
    );
    return variableValues(types.subgraph.schema, used, given, WITH_DEFAULTS);
  }

  /** Groups fields by response name, as `CollectFields` does in the GraphQL specification. */
  #group(
    nodes: readonly ParsedNode[],
    into: { typename: string; variables: JsonObject; groups: Map<string, Group> },
    around: string,
  ): void {
    for (const node of nodes) {
      if (!node.directives.every((directive) => includes(directive, into.variables))) continue;
      const directives = around + serializeDirectives(node.directives, into.variables);
      if (node.kind === 'fragment') {
        if (this.#applies(node.type, into.typename)) this.#group(node.nodes, into, directives);
        continue;
      }
      const group = into.groups.get(node.responseName);
      group?.nodes.push(node);
      group?.directives.add(directives);
      if (!group)
        into.groups.set(node.responseName, { nodes: [node], directives: new Set([directives]) });
    }
  }

  #applies(condition: string | undefined, typename: string): boolean {
    if (condition === undefined || condition === typename) return true;
    const { schema } = this.options.types.subgraph;
    const [outer, inner] = [schema.getType(condition), schema.getType(typename)];
    return isAbstractType(outer) && isObjectType(inner) && schema.isSubType(outer, inner);
  }

  #field(
    typename: string,
    { nodes, directives }: Group,
    variables: JsonObject,
    collectBelow: (target: CollectTarget) => FetchSelection,
  ): CollectedField {
    const { subgraph } = this.options.types;
    const [first] = nodes;
    const name = first.astNode.name.value;
    const parent = subgraph.schema.getType(typename);
    const definition = isObjectType(parent) ? parent.getFields()[name] : undefined;
    const args = argumentsOf(definition, first, variables);
    const fullKey = name === '__typename' ? name : fieldKey(name, args, [...directives].join(''));
    const isAdded = nodes.every((node) => node.role === 'added');
    const target: CollectTarget = {
      id: `${nodes.map((node) => node.id).join('+')}:${getNamedType(definition?.type)?.name ?? ''}`,
      type: getNamedType(definition?.type),
      nodes: nodes.flatMap((node) => node.nodes),
      variables: [...new Set(nodes.flatMap((node) => node.variablesBelow))],
      isMerged: nodes.length > 1,
    };
    return {
      name,
      responseName: first.responseName,
      key: shortFieldKey(name, fullKey),
      fullKey,
      args,
      nodes,
      isAdded,
      isList: isListType(getNullableType(definition?.type)),
      isNonNull: isNonNullType(definition?.type),
      requires: subgraph.requires.get(`${typename}.${name}`),
      selection: first.isLeaf ? undefined : collectBelow(target),
    };
  }
}

function argumentsOf(
  definition: GraphQLField<unknown, unknown> | undefined,
  node: ParsedField,
  variables: JsonObject,
): JsonObject {
  return argumentValues(definition?.args ?? [], node.astNode.arguments, variables);
}

function includes(directive: DirectiveNode, variables: JsonObject): boolean {
  const name = directive.name.value;
  if (name !== 'skip' && name !== 'include') return true;
  return (literalFields(directive.arguments, variables).if === true) === (name === 'include');
}

/** A subgraph's own directives may change a value, so they are part of the field's key. */
function serializeDirectives(directives: readonly DirectiveNode[], variables: JsonObject): string {
  return directives
    .filter(({ name }) => name.value !== 'skip' && name.value !== 'include')
    .map((node) => `@${node.name.value}${JSON.stringify(literalFields(node.arguments, variables))}`)
    .join('');
}
