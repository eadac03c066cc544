import { createHash } from 'node:crypto';
import {
  type ASTNode,
  type DocumentNode,
  type ExecutableDefinitionNode,
  isValueNode,
  Kind,
  type OperationDefinitionNode,
  type ValueNode,
  visit,
} from 'graphql';
import { fragmentsOf } from './fragmentsOf.js';

/** Returns a hash that ignores literal values, layout and the definitions that are not used. */
export function parameterizedHash(
  document: DocumentNode,
  definition: OperationDefinitionNode,
): string {
  const fragments = fragmentsOf(document);
  const reached = new Set<ExecutableDefinitionNode>([definition]);
  let text: string = definition.operation;
  const enter = (node: ASTNode): false | undefined => {
    if (isLiteral(node)) return false;
    text += `(${node.kind === Kind.NAME ? node.value : node.kind}`;
    const fragment = node.kind === Kind.FRAGMENT_SPREAD && fragments.get(node.name.value);
    if (fragment) reached.add(fragment);
    return undefined;
  };
  const leave = (): void => void (text += ')');
  // A set's iterator also yields what is added on the way.
  for (const node of reached) visit(node, { enter, leave });
  return createHash('sha256').update(text).digest('hex').slice(0, 40);
}

/** The hash keeps an input object, and a list that holds a variable, as part of the structure. */
function isLiteral(node: ASTNode): boolean {
  return isValueNode(node) && node.kind !== Kind.OBJECT && !hasVariable(node);
}

function hasVariable(node: ValueNode): boolean {
  if (node.kind === Kind.LIST) return node.values.some(hasVariable);
  if (node.kind === Kind.OBJECT) return node.fields.some(({ value }) => hasVariable(value));
  return node.kind === Kind.VARIABLE;
}
