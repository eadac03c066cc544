import type { Item, Missing } from './Item.js';

export interface PrintOptions {
  /** Absent to print every field. */
  readonly missing: Missing | undefined;
  readonly identifies: boolean;
}

/** Prints a selection set, and adds the variables that it uses to `used`. */
export function printItems(
  items: readonly Item[],
  options: PrintOptions,
  used: Set<string>,
): string {
  return `{${printList(items, options, used) || '__typename'}}`;
}

function printList(items: readonly Item[], options: PrintOptions, used: Set<string>): string {
  const printed: string[] = [];
  for (const item of items) {
    const body = printBody(item, options, used);
    if (body === undefined) continue;
    printed.push(item.head + body);
    for (const name of item.variables) used.add(name);
  }
  return printed.join(' ');
}

function printBody(item: Item, options: PrintOptions, used: Set<string>): string | undefined {
  if (item.kind === 'fragment') {
    const list = printList(item.items, options, used);
    return list === '' ? undefined : `{${list}}`;
  }
  if (item.role === 'hidden' && !options.identifies) return undefined;
  const extent = options.missing && item.role === 'asked' ? options.missing.get(item) : 'whole';
  if (extent === undefined) return undefined;
  if (item.items.length === 0) return '';
  return printItems(
    item.items,
    extent === 'whole' ? { ...options, missing: undefined } : options,
    used,
  );
}
