import type { DirectiveNode, FieldNode } from 'graphql';

/** A field or inline fragment of a subgraph operation, as written, before variables are known. */
export type Item = FieldItem | FragmentItem;

interface ItemBase {
  /** Everything up to the opening brace. */
  readonly head: string;
  /** The variables in `head`. */
  readonly variables: readonly string[];
  readonly directives: readonly DirectiveNode[];
  /** The type that its own items select from. */
  readonly type: string | undefined;
  /** Only `KeyAdder` changes this list, before the document is used. */
  readonly items: Item[];
}

export interface FieldItem extends ItemBase {
  readonly kind: 'field';
  /** Unique within the document. */
  readonly id: number;
  readonly node: FieldNode;
  readonly responseName: string;
  readonly isLeaf: boolean;
  /** The variables anywhere in `items`. */
  readonly variablesBelow: readonly string[];
  /**
   * `hidden`: the cache added it, to identify its parent. `identifying`: the plan asked for it and
   * it spares the cache a hidden one, so it is fetched whenever its parent is.
   */
  role: 'asked' | 'identifying' | 'hidden';
  /** True for a key field added to an entity, which is fetched only if the representations hold it. */
  echoesKey: boolean;
}

export interface FragmentItem extends ItemBase {
  readonly kind: 'fragment';
}

/** The fields still to fetch: `whole` with everything below them, `part` with what else is listed. */
export type Missing = Map<FieldItem, 'whole' | 'part'>;

/** How often binding spells each variable's value: once for each use, and each field above that. */
export function countUses(
  items: readonly Item[],
  uses = new Map<string, number>(),
  depth = 1,
): Map<string, number> {
  for (const item of items) {
    for (const name of item.variables) uses.set(name, (uses.get(name) ?? 0) + depth);
    countUses(item.items, uses, item.kind === 'field' ? depth + 1 : depth);
  }
  return uses;
}

/** The fields that are collected anew for each value of the variables. */
export function countBoundFields(items: readonly Item[]): number {
  let count = 0;
  for (const item of items) {
    if (item.kind === 'field') count++;
    if (item.kind === 'fragment' || item.variablesBelow.length > 0) {
      count += countBoundFields(item.items);
    }
  }
  return count;
}

export function variablesIn(items: readonly Item[]): string[] {
  const names = items.flatMap((item) => [
    ...item.variables,
    ...(item.kind === 'field' ? item.variablesBelow : variablesIn(item.items)),
  ]);
  return [...new Set(names)];
}
