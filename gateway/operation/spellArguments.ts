import { type ArgumentNode, Kind, type ObjectFieldNode, type ValueNode } from 'graphql';

/** Serializes arguments so that their order does not affect the result. */
export function spellArguments(nodes: readonly (ArgumentNode | ObjectFieldNode)[] = []): string {
  return nodes
    .map(({ name, value }) => `${name.value}:${spellValue(value)}`)
    .sort()
    .join();
}

function spellValue(node: ValueNode): string {
  switch (node.kind) {
    case Kind.VARIABLE:
      return `$${node.name.value}`;
    case Kind.LIST:
      return `[${node.values.map(spellValue).join()}]`;
    case Kind.OBJECT:
      return `{${spellArguments(node.fields)}}`;
    case Kind.STRING:
      return JSON.stringify(node.value);
    case Kind.NULL:
      return 'null';
    default:
      return String(node.value);
  }
}
