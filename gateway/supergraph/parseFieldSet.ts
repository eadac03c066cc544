import { Kind, parse, type SelectionNode } from 'graphql';
import type { FieldSet } from './Supergraph.js';

/** Parses the `fields` of a `@key` or `@requires` that composition has already validated. */
export function parseFieldSet(fields: string): FieldSet {
  const text = fields.trim().startsWith('{') ? fields : `{${fields}\n}`;
  const [operation] = parse(text, { noLocation: true }).definitions;
  return operation?.kind === Kind.OPERATION_DEFINITION
    ? toFieldSet(operation.selectionSet.selections)
    : [];
}

function toFieldSet(selections: readonly SelectionNode[]): FieldSet {
  const childrenByName = new Map<string, SelectionNode[]>();
  const collect = (selection: SelectionNode): void => {
    if (selection.kind === Kind.INLINE_FRAGMENT) selection.selectionSet.selections.forEach(collect);
    if (selection.kind !== Kind.FIELD) return;
    const children = childrenByName.get(selection.name.value) ?? [];
    children.push(...(selection.selectionSet?.selections ?? []));
    childrenByName.set(selection.name.value, children);
  };
  selections.forEach(collect);
  return [...childrenByName]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, children]) =>
      children.length > 0 ? { name, fields: toFieldSet(children) } : { name },
    );
}
