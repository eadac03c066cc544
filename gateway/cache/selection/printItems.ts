import type { Item, Missing } from './Item.js';
import { type Member, SelectionSets } from './SelectionSets.js';

export interface PrintOptions {
  /** Absent to print every field. */
  readonly missing: Missing | undefined;
  readonly addsKeys: boolean;
}

export interface PrintedItems {
  readonly selectionSet: string;
  /** The definitions of the fragments that it spreads. */
  readonly fragments: string;
  readonly variables: Set<string>;
}

/** Prints the part of a selection set that the options ask for. `represented` are the representations' fields. */
export function printItems(
  items: readonly Item[],
  options: PrintOptions,
  represented: readonly string[],
): PrintedItems {
  const sets = new SelectionSets();
  const variables = new Set<string>();

  function membersOf(all: readonly Item[], type: string | undefined, missing?: Missing): Member[] {
    return all.flatMap((item) => {
      const member = memberOf(item, type, missing);
      if (member) for (const name of item.variables) variables.add(name);
      return member ?? [];
    });
  }

  function memberOf(item: Item, type: string | undefined, missing?: Missing): Member | undefined {
    if (item.kind === 'fragment') {
      const members = membersOf(item.items, item.type, missing);
      return members.length > 0
        ? sets.member(type, item.head, sets.set(item.type, members))
        : undefined;
    }
    if (item.role === 'hidden' && !options.addsKeys) return undefined;
    if (item.echoesKey && !represented.includes(item.node.name.value)) return undefined;
    const extent = missing && item.role === 'asked' ? missing.get(item) : 'whole';
    if (extent === undefined) return undefined;
    if (item.isLeaf) return sets.member(type, item.head);
    const members = membersOf(item.items, item.type, extent === 'whole' ? undefined : missing);
    return sets.member(type, item.head, sets.set(item.type, members));
  }

  // The top has no type, so that a mutation's fields keep their order.
  const top = sets.set(undefined, membersOf(items, undefined, options.missing));
  return { ...sets.print(top), variables };
}
