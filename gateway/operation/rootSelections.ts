import {
  Kind,
  type OperationDefinitionNode,
  type SelectionNode,
  type ValidationContext,
} from 'graphql';

/** Lists the fields and fragments at an operation's top level, including those inside fragments. */
export function rootSelections(
  context: ValidationContext,
  operation: OperationDefinitionNode,
): SelectionNode[] {
  const sets = new Set([operation.selectionSet]);
  // A set's iterator also yields what is added on the way, and a cycle of fragments adds nothing.
  for (const { selections } of sets) {
    for (const node of selections) {
      if (node.kind === Kind.FIELD) continue;
      const fragment =
        node.kind === Kind.FRAGMENT_SPREAD ? context.getFragment(node.name.value) : node;
      if (fragment) sets.add(fragment.selectionSet);
    }
  }
  return [...sets].flatMap(({ selections }) => selections);
}
