import type { Finding, Rate, SavedResult, Table } from './Result.js';

/** Every finding beside its target, then each scenario's own figures. */
export function markdown(results: readonly SavedResult[]): string {
  const summary = {
    columns: ['Scenario', 'Measure', 'Result', 'Target', ''],
    rows: results.flatMap(({ name, findings }) =>
      findings.map((f) => [`\`${name}\``, ...judged(f)]),
    ),
  };
  const details = results.flatMap(({ title, rates, table, notes }) => {
    const tables = [rates && rateTable(rates), table].filter((found) => found !== undefined);
    const parts = [...tables.map(printTable), ...notes];
    return parts.length > 0 ? [`### ${title}`, ...parts] : [];
  });
  return [printTable(summary), ...conditions(results), ...details].join('\n\n');
}

/** Three significant digits, but never fewer than the whole number has. */
export function printNumber(value: number): string {
  const digits =
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return value.toLocaleString('en', digits);
}

function judged({ subject, value, unit, atLeast, atMost }: Finding): string[] {
  const print = (number: number): string => `${printNumber(number)}${unit}`;
  const bounds = [];
  if (atLeast !== undefined)
    bounds.push(atLeast === atMost ? print(atLeast) : `≥ ${print(atLeast)}`);
  if (atMost !== undefined && atMost !== atLeast) bounds.push(`≤ ${print(atMost)}`);
  const target = bounds.join(', ');
  if (value === null) return [subject, '', target, 'not measured'];
  const isMet = value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
  return [subject, print(value), target, target && (isMet ? 'met' : '**missed**')];
}

function rateTable(rates: readonly Rate[]): Table {
  return {
    columns: [
      'Query',
      'Gateway',
      'Requests/s',
      'Range',
      'CPU ms',
      'Of it, Redis',
      'Core busy',
      'Subgraph calls a request',
    ],
    rows: rates.map((rate) => [
      rate.workload,
      rate.contender,
      rate.perSecond,
      `${printNumber(rate.slowest)} to ${printNumber(rate.fastest)}`,
      rate.cpuMs,
      rate.redisCpuMs,
      `${Math.round(rate.busyShare * 100)}%`,
      Number(rate.fetchesPerRequest.toFixed(2)),
    ]),
  };
}

function conditions(results: readonly SavedResult[]): string[] {
  const distinct = [...new Set(results.map((result) => result.conditions))];
  return distinct.map((text) => {
    const names = results.filter((r) => r.conditions === text).map(({ name }) => `\`${name}\``);
    return distinct.length === 1 ? text : `${names.join(', ')}: ${text}`;
  });
}

function printTable({ columns, rows }: Table): string {
  const cells = [columns, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? printNumber(cell) : cell)),
  );
  const widths = columns.map((_, at) => Math.max(3, ...cells.map((row) => row[at]?.length ?? 0)));
  return cells
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    )
    .map((row) => `| ${row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`)
    .join('\n');
}
