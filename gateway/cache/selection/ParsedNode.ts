import {
  type ASTNode,
  type DirectiveNode,
  type FieldNode,
  type FragmentDefinitionNode,
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isCompositeType,
  isInterfaceType,
  isObjectType,
  Kind,
  type NameNode,
  print,
  type SelectionNode,
  visit,
} from 'graphql';
import type { FieldDefinition } from '../types/ObjectTypes.js';

/** A field or inline fragment of a subgraph operation, as written, before variables are known. */
export type ParsedNode = ParsedField | ParsedFragment;

interface ParsedNodeBase {
  /** The node's text, up to the opening brace of its selection set. */
  readonly head: string;
  /** The variables in `head`. */
  readonly variables: readonly string[];
  readonly directives: readonly DirectiveNode[];
  /** The type that its child nodes select from. */
  readonly type: string | undefined;
  /** Only `KeyAdder` changes this list, before the document is used. */
  readonly nodes: ParsedNode[];
}

export interface ParsedField extends ParsedNodeBase {
  readonly kind: 'field';
  /** A number that is unique within the document. */
  readonly id: number;
  readonly astNode: FieldNode;
  readonly responseName: string;
  readonly isLeaf: boolean;
  /** The variables that its child nodes use, at any depth. */
  readonly variablesBelow: readonly string[];
  /**
   * An `added` field is one that the cache put in to identify its parent. An `identifying` field is
   * one that the plan asked for and that serves the same end, so it is fetched whenever its parent
   * is.
   */
  role: 'asked' | 'identifying' | 'added';
  /** True for a key field added to an entity, which is fetched only if the representations hold it. */
  echoesKey: boolean;
}

export interface ParsedFragment extends ParsedNodeBase {
  readonly kind: 'fragment';
}

/**
 * The fields that are still to be fetched. A `whole` field is fetched with everything below it, and
 * a `part` field with only those fields below it that are listed too.
 */
export type MissingFields = Map<ParsedField, 'whole' | 'part'>;

/**
 * Counts how often each variable's value is serialized: once for each use, and for each field above
 * that.
 */
export function countUses(
  nodes: readonly ParsedNode[],
  uses = new Map<string, number>(),
  depth = 1,
): Map<string, number> {
  for (const node of nodes) {
    for (const name of node.variables) uses.set(name, (uses.get(name) ?? 0) + depth);
    countUses(node.nodes, uses, node.kind === 'field' ? depth + 1 : depth);
  }
  return uses;
}

/**
 * Counts the fields that are collected anew for each value of the variables, to estimate their
 * memory.
 */
export function countCollectedFields(nodes: readonly ParsedNode[]): number {
  let count = 0;
  for (const node of nodes) {
    if (node.kind === 'field') count++;
    if (node.kind === 'fragment' || node.variablesBelow.length > 0) {
      count += countCollectedFields(node.nodes);
    }
  }
  return count;
}

export function variablesIn(nodes: readonly ParsedNode[]): string[] {
  const names = nodes.flatMap((node) => [
    ...node.variables,
    ...(node.kind === 'field' ? node.variablesBelow : variablesIn(node.nodes)),
  ]);
  return [...new Set(names)];
}

/** Turns a subgraph operation's selections into nodes, with its named fragments written out. */
export class NodeBuilder {
  #nextId = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
  ) {}

  build(selections: readonly SelectionNode[], parent: GraphQLNamedType | undefined): ParsedNode[] {
    return selections.map((node) =>
      node.kind === Kind.FIELD ? this.#field(node, parent, 'asked') : this.#fragment(node, parent),
    );
  }

  addedField(name: string, alias: string, parent: GraphQLNamedType | undefined): ParsedField {
    const nameNode = (value: string): NameNode => ({ kind: Kind.NAME, value });
    const node: FieldNode = { kind: Kind.FIELD, name: nameNode(name) };
    return this.#field(
      alias === name ? node : { ...node, alias: nameNode(alias) },
      parent,
      'added',
    );
  }

  fragmentOn({ name }: GraphQLNamedType, nodes: ParsedNode[]): ParsedFragment {
    const head = `... on ${name}`;
    return { kind: 'fragment', head, variables: [], directives: [], type: name, nodes };
  }

  #fragment(
    node: Exclude<SelectionNode, FieldNode>,
    parent: GraphQLNamedType | undefined,
  ): ParsedFragment {
    const body = node.kind === Kind.INLINE_FRAGMENT ? node : this.fragments.get(node.name.value);
    const condition = body?.typeCondition?.name.value;
    const type = condition ? this.schema.getType(condition) : parent;
    const directives = node.directives ?? [];
    return {
      kind: 'fragment',
      head: ['...', ...(condition ? ['on', condition] : []), ...directives.map(print)].join(' '),
      variables: directives.flatMap(variablesOf),
      directives,
      type: condition ?? type?.name,
      nodes: this.build(body?.selectionSet.selections ?? [], type),
    };
  }

  #field(
    { selectionSet, ...node }: FieldNode,
    parent: GraphQLNamedType | undefined,
    role: ParsedField['role'],
  ): ParsedField {
    const type = getNamedType(fieldOf(parent, node.name.value)?.type);
    const nodes = selectionSet ? this.build(selectionSet.selections, type) : [];
    const isBare = !node.arguments?.length && !node.directives?.length;
    const alias = node.alias ? `${node.alias.value}:` : '';
    return {
      kind: 'field',
      id: this.#nextId++,
      astNode: node,
      responseName: (node.alias ?? node.name).value,
      head: isBare ? alias + node.name.value : print(node),
      variables: isBare ? [] : variablesOf(node),
      directives: node.directives ?? [],
      type: type?.name,
      isLeaf: !selectionSet && !isCompositeType(type),
      nodes,
      variablesBelow: variablesIn(nodes),
      role,
      echoesKey: false,
    };
  }
}

export function variablesOf(node: ASTNode): string[] {
  const names: string[] = [];
  visit(node, { Variable: (variable) => void names.push(variable.name.value) });
  return names;
}

export function fieldOf(
  parent: GraphQLNamedType | undefined,
  name: string,
): FieldDefinition | undefined {
  return isObjectType(parent) || isInterfaceType(parent) ? parent.getFields()[name] : undefined;
}
