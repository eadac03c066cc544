import { printNumber, printQuantity, printTable, printTarget } from './print.js';
import { isMet, type Finding, type Rate, type SavedResult, type Table } from './Result.js';

/** What the console shows: every finding beside its target, then each scenario's own figures. */
export function markdown(results: readonly SavedResult[]): string {
  const summary = {
    columns: ['Scenario', 'Measure', 'Result', 'Target', ''],
    rows: results.flatMap(({ name, findings }) =>
      findings.map((f) => [`\`${name}\``, ...judged(f)]),
    ),
  };
  const sections = results.flatMap((result) => {
    const parts = details(result);
    return parts.length > 0 ? [`### ${result.title}`, ...parts] : [];
  });
  return [printTable(summary), ...conditions(results), ...sections].join('\n\n');
}

/** A scenario's tables and notes, as paragraphs. */
export function details({ rates, table, notes }: SavedResult): string[] {
  const tables = [rates && rateTable(rates), table].filter((found) => found !== undefined);
  return [...tables.map(printTable), ...notes];
}

/** A paragraph for each run that the results come from. */
export function conditions(results: readonly SavedResult[]): string[] {
  const distinct = [...new Set(results.map((result) => result.conditions))];
  return distinct.map((text) => {
    const names = results.filter((r) => r.conditions === text).map(({ name }) => `\`${name}\``);
    return distinct.length === 1 ? `One run: ${text}` : `${names.join(', ')}: ${text}`;
  });
}

function judged(finding: Finding): string[] {
  const { subject, value, unit } = finding;
  const target = printTarget(finding);
  if (value === null) return [subject, '', target, 'not measured'];
  return [
    subject,
    printQuantity(value, unit),
    target,
    target && (isMet(finding) ? 'met' : '**missed**'),
  ];
}

function rateTable(rates: readonly Rate[]): Table {
  return {
    columns: [
      'Load',
      'Gateway',
      'Requests/s',
      'Range',
      'CPU ms',
      'Of it, Redis',
      'Core busy',
      'Subgraph calls',
    ],
    rows: rates.map((rate) => [
      rate.workload,
      rate.contender,
      rate.perSecond,
      `${printNumber(rate.slowest)} to ${printNumber(rate.fastest)}`,
      rate.cpuMs,
      Number(rate.redisCpuMs.toFixed(3)),
      `${Math.round(rate.busyShare * 100)}%`,
      Number(rate.fetchesPerRequest.toFixed(2)),
    ]),
  };
}
