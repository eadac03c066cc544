import { type FieldNode, Kind, type SelectionNode, type SelectionSetNode } from 'graphql';

/** Filters the fields of one level, and drops the inline fragments that this empties. */
export function keepFields(
  selectionSet: SelectionSetNode,
  keeps: (field: FieldNode) => boolean,
): SelectionSetNode {
  return mapFields(selectionSet, (field) => (keeps(field) ? field : undefined));
}

/** Like `keepFields`, but each field that is kept may be replaced. */
export function mapFields(
  selectionSet: SelectionSetNode,
  replace: (field: FieldNode) => FieldNode | undefined,
): SelectionSetNode {
  const selections = selectionSet.selections.flatMap((node): SelectionNode | [] => {
    if (node.kind === Kind.FIELD) return replace(node) ?? [];
    if (node.kind === Kind.FRAGMENT_SPREAD) return node;
    const kept = mapFields(node.selectionSet, replace);
    return kept.selections.length > 0 ? { ...node, selectionSet: kept } : [];
  });
  return { ...selectionSet, selections };
}
