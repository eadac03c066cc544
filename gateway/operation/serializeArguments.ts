import { type ArgumentNode, Kind, type ObjectFieldNode, type ValueNode } from 'graphql';

/** Serializes arguments so that their order does not affect the result. */
export function serializeArguments(
  nodes: readonly (ArgumentNode | ObjectFieldNode)[] = [],
): string {
  return nodes
    .map(({ name, value }) => `${name.value}:${serializeValue(value)}`)
    .sort()
    .join();
}

function serializeValue(node: ValueNode): string {
  switch (node.kind) {
    case Kind.VARIABLE:
      return `$${node.name.value}`;
    case Kind.LIST:
      return `[${node.values.map(serializeValue).join()}]`;
    case Kind.OBJECT:
      return `{${serializeArguments(node.fields)}}`;
    case Kind.STRING:
      return JSON.stringify(node.value);
    case Kind.NULL:
      return 'null';
    default:
      return String(node.value);
  }
}
