import {
  type ASTNode,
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
import { type FieldItem, type FragmentItem, type Item, variablesIn } from './Item.js';

/** Turns a subgraph operation's selections into items, with its named fragments written out. */
export class ItemBuilder {
  #nextId = 0;

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
  ) {}

  build(selections: readonly SelectionNode[], parent: GraphQLNamedType | undefined): Item[] {
    return selections.map((node) =>
      node.kind === Kind.FIELD ? this.#field(node, parent, 'asked') : this.#fragment(node, parent),
    );
  }

  hiddenField(name: string, alias: string, parent: GraphQLNamedType | undefined): FieldItem {
    const nameNode = (value: string): NameNode => ({ kind: Kind.NAME, value });
    const node: FieldNode = { kind: Kind.FIELD, name: nameNode(name) };
    return this.#field(
      alias === name ? node : { ...node, alias: nameNode(alias) },
      parent,
      'hidden',
    );
  }

  fragmentOn({ name }: GraphQLNamedType, items: Item[]): FragmentItem {
    const head = `... on ${name}`;
    return { kind: 'fragment', head, variables: [], directives: [], type: name, items };
  }

  #fragment(
    node: Exclude<SelectionNode, FieldNode>,
    parent: GraphQLNamedType | undefined,
  ): FragmentItem {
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
      items: this.build(body?.selectionSet.selections ?? [], type),
    };
  }

  #field(
    { selectionSet, ...node }: FieldNode,
    parent: GraphQLNamedType | undefined,
    role: FieldItem['role'],
  ): FieldItem {
    const type = getNamedType(fieldOf(parent, node.name.value)?.type);
    const items = selectionSet ? this.build(selectionSet.selections, type) : [];
    const isBare = !node.arguments?.length && !node.directives?.length;
    const alias = node.alias ? `${node.alias.value}:` : '';
    return {
      kind: 'field',
      id: this.#nextId++,
      node,
      responseName: (node.alias ?? node.name).value,
      head: isBare ? alias + node.name.value : print(node),
      variables: isBare ? [] : variablesOf(node),
      directives: node.directives ?? [],
      type: type?.name,
      isLeaf: !selectionSet && !isCompositeType(type),
      items,
      variablesBelow: variablesIn(items),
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
