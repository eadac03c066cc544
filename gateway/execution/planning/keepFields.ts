import { type FieldNode, Kind, type SelectionNode, type SelectionSetNode } from 'graphql';

/** Filters the fields of one level, and drops the inline fragments that this empties. */
export function keepFields(
  selectionSet: SelectionSetNode,
  keeps: (field: FieldNode) => boolean,
): SelectionSetNode {
  const selections = selectionSet.selections.flatMap((node): SelectionNode | [] => {
    if (node.kind === Kind.FIELD) return keeps(node) ? node : [];
    if (node.kind === Kind.FRAGMENT_SPREAD) return node;
    const kept = keepFields(node.selectionSet, keeps);
    return kept.selections.length > 0 ? { ...node, selectionSet: kept } : [];
  });
  return { ...selectionSet, selections };
}
