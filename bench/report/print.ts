import type { Finding, Table } from './Result.js';

/** A measurement gets two significant digits, since rounds differ by more than the third. */
export function printNumber(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 2 });
}

/** A count is exact. */
export function printCount(count: number): string {
  return count.toLocaleString('en');
}

export function printQuantity(value: number, unit: Finding['unit']): string {
  return unit === '' ? printCount(value) : `${printNumber(value)}${unit}`;
}

/** Returns an empty string if the finding has no target. */
export function printTarget({ unit, atLeast, atMost }: Finding): string {
  if (atLeast !== undefined && atLeast === atMost) return `${printCount(atLeast)}${unit}`;
  if (atLeast !== undefined) return `at least ${printCount(atLeast)}${unit}`;
  if (atMost === undefined) return '';
  // A bound that is computed from a measurement has more digits than mean anything.
  return `at most ${printCount(Number(atMost.toPrecision(4)))}${unit}`;
}

export function printTable({ columns, rows }: Table): string {
  const cells = [columns, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? printNumber(cell) : cell)),
  );
  const widths = columns.map((_, at) => Math.max(3, ...cells.map((row) => row[at]?.length ?? 0)));
  const rule = widths.map((width) => '-'.repeat(width));
  return cells
    .toSpliced(1, 0, rule)
    .map((row) => `| ${row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`)
    .join('\n');
}
