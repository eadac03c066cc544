import {
  type ASTNode,
  type FieldNode,
  type FragmentDefinitionNode,
  getNamedType,
  type GraphQLNamedType,
  isAbstractType,
  isInterfaceType,
  isObjectType,
  Kind,
  type NameNode,
  print,
  type SelectionNode,
  visit,
} from 'graphql';
import type { FieldSet } from '../../supergraph/Supergraph.js';
import { type FieldItem, type FragmentItem, type Item, variablesIn } from './Item.js';
import type { ObjectTypes } from './ObjectTypes.js';

/** Turns a subgraph operation's selections into items, and adds what identifies each object. */
export class ItemBuilder {
  #nextId = 0;

  constructor(
    private readonly types: ObjectTypes,
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
    private readonly hiddenPrefix: string,
  ) {}

  build(selections: readonly SelectionNode[], parent: GraphQLNamedType | undefined): Item[] {
    return selections.map((node) =>
      node.kind === Kind.FIELD ? this.#asked(node, parent) : this.#fragment(node, parent),
    );
  }

  /** The selection of `_entities`: only the types that it names need identifying. */
  buildEntities(selections: readonly SelectionNode[]): Item[] {
    return this.build(selections, undefined).map((item) => {
      if (item.kind === 'field' || item.type === undefined) return item;
      const type = this.types.subgraph.schema.getType(item.type);
      return { ...item, items: this.#identified(item.items, type) };
    });
  }

  #asked(node: FieldNode, parent: GraphQLNamedType | undefined): FieldItem {
    const type = typeOfField(parent, node.name.value);
    const items = node.selectionSet
      ? this.#identified(this.build(node.selectionSet.selections, type), type)
      : [];
    return this.#field(node, items, 'asked');
  }

  #fragment(
    node: Exclude<SelectionNode, FieldNode>,
    parent: GraphQLNamedType | undefined,
  ): FragmentItem {
    const body = node.kind === Kind.INLINE_FRAGMENT ? node : this.fragments.get(node.name.value);
    const type = body?.typeCondition?.name.value;
    const directives = node.directives ?? [];
    return {
      kind: 'fragment',
      head: ['...', ...(type ? ['on', type] : []), ...directives.map(print)].join(' '),
      variables: directives.flatMap(variablesOf),
      directives,
      type,
      items: this.build(
        body?.selectionSet.selections ?? [],
        type ? this.types.subgraph.schema.getType(type) : parent,
      ),
    };
  }

  #identified(items: readonly Item[], type: GraphQLNamedType | undefined): Item[] {
    const added: Item[] = [];
    if (isAbstractType(type))
      added.push(this.#hidden('__typename', `${this.hiddenPrefix}type`, []));
    for (const object of this.types.possibleTypes(type)) {
      const keyFields = this.types.keysOf(object.name).flat();
      const hidden = keyFields
        .filter(
          (field, index) =>
            field.fields ?? keyFields.findIndex((f) => f.name === field.name) === index,
        )
        .filter((field) => field.fields ?? !claim(items, field.name))
        // The type is in the name: sibling fragments may not give one name to fields of two types.
        .map((field) => this.#keyField(field, object, `${this.hiddenPrefix}${object.name}_`));
      if (hidden.length === 0) continue;
      const head = `... on ${object.name}`;
      if (object === type) added.push(...hidden);
      else
        added.push({
          kind: 'fragment',
          head,
          variables: [],
          directives: [],
          type: object.name,
          items: hidden,
        });
    }
    return [...items, ...added];
  }

  #keyField(field: FieldSet[number], parent: GraphQLNamedType | undefined, prefix: string): Item {
    const type = typeOfField(parent, field.name);
    const items = field.fields?.map((inner) => this.#keyField(inner, type, '')) ?? [];
    if (isAbstractType(type))
      items.push(this.#hidden('__typename', `${this.hiddenPrefix}type`, []));
    return this.#hidden(field.name, prefix + field.name, items);
  }

  #hidden(name: string, alias: string, items: readonly Item[]): FieldItem {
    const nameNode = (value: string): NameNode => ({ kind: Kind.NAME, value });
    const node: FieldNode = { kind: Kind.FIELD, name: nameNode(name) };
    return this.#field(
      alias === name ? node : { ...node, alias: nameNode(alias) },
      items,
      'hidden',
    );
  }

  #field(fullNode: FieldNode, items: readonly Item[], role: FieldItem['role']): FieldItem {
    const node = { ...fullNode, selectionSet: undefined };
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
      items,
      variablesBelow: variablesIn(items),
      role,
    };
  }
}

export function variablesOf(node: ASTNode): string[] {
  const names: string[] = [];
  visit(node, { Variable: (variable) => void names.push(variable.name.value) });
  return names;
}

/** Marks the plan's own field as the one that identifies its parent, if it is sure to be fetched. */
function claim(items: readonly Item[], name: string): boolean {
  for (const item of items) {
    if (item.kind !== 'field' || item.node.name.value !== name) continue;
    if (item.directives.length > 0 || item.node.arguments?.length) continue;
    item.role = 'identifying';
    return true;
  }
  return false;
}

function typeOfField(
  parent: GraphQLNamedType | undefined,
  name: string,
): GraphQLNamedType | undefined {
  if (!isObjectType(parent) && !isInterfaceType(parent)) return undefined;
  return getNamedType(parent.getFields()[name]?.type);
}
