import type { DirectiveNode, FieldNode } from 'graphql';

/** A field or inline fragment of a subgraph operation, as written, before variables are known. */
export type Item = FieldItem | FragmentItem;

interface ItemBase {
  /** Everything up to the opening brace. */
  readonly head: string;
  /** The variables in `head`. */
  readonly variables: readonly string[];
  readonly directives: readonly DirectiveNode[];
}

export interface FieldItem extends ItemBase {
  readonly kind: 'field';
  /** Unique within the document. */
  readonly id: number;
  readonly node: FieldNode;
  readonly responseName: string;
  /** Empty for a leaf. */
  readonly items: readonly Item[];
  /** The variables anywhere in `items`. */
  readonly variablesBelow: readonly string[];
  /**
   * `hidden`: the cache added it, to identify its parent. `identifying`: the plan asked for it and
   * it spares the cache a hidden one, so it is fetched whenever its parent is.
   */
  role: 'asked' | 'identifying' | 'hidden';
}

export interface FragmentItem extends ItemBase {
  readonly kind: 'fragment';
  readonly type: string | undefined;
  readonly items: readonly Item[];
}

/** The fields still to fetch: `whole` with everything below them, `part` with what else is listed. */
export type Missing = Map<FieldItem, 'whole' | 'part'>;

export function variablesIn(items: readonly Item[]): string[] {
  const names = items.flatMap((item) => [
    ...item.variables,
    ...(item.kind === 'field' ? item.variablesBelow : variablesIn(item.items)),
  ]);
  return [...new Set(names)];
}
