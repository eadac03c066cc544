import { sum } from '../load/statistics.js';
import { details } from '../report/markdown.js';
import { printCount, printNumber, printTable } from '../report/print.js';
import type { SavedResult } from '../report/Result.js';
import { save, SOAK } from '../report/savedResults.js';
import type { Totals } from './Ledger.js';
import type { Trend } from './MemoryWatch.js';

export interface Phase {
  readonly title: string;
  readonly totals: Totals;
}

export interface Outcome {
  readonly phases: readonly Phase[];
  readonly memory: readonly Trend[];
  /** How many warnings Node printed, in the gateways or in the soak itself. */
  readonly warnings: number;
  readonly conditions: string;
}

/** A read makes three subgraph calls with no cache. Above half of that, the cache was hardly tested. */
const MAX_SUBGRAPH_CALLS_PER_READ = 1.5;

/** Returns the reasons why the soak failed, which are none if it passed. */
export function objections({ phases, memory, warnings }: Outcome): string[] {
  const total = totalOf(phases);
  const checks: [hasFailed: boolean, reason: string][] = [
    [total('staleReads') > 0, 'A read was stale.'],
    [total('crossUserReads') > 0, "A read had another user's data."],
    [
      total('subgraphCalls') >= total('reads') * MAX_SUBGRAPH_CALLS_PER_READ,
      'Too few reads were cache hits to prove anything.',
    ],
    [warnings > 0, 'Node printed a warning.'],
    ...memory.map(({ name, verdict }): [boolean, string] => [
      verdict === 'growing',
      `${name} kept growing.`,
    ]),
  ];
  return checks.filter(([hasFailed]) => hasFailed).map(([, reason]) => reason);
}

/** Prints the outcome, and saves it for docs/performance.md. */
export function report(outcome: Outcome): void {
  const { phases, memory, warnings, conditions } = outcome;
  const columns = [
    'Phase',
    'Reads',
    'Stale',
    'Cross-user',
    'Failed',
    'Subgraph calls a read',
    'Purges',
    'Refused attempts',
  ];
  const rows = phases.map(({ title, totals }) => [
    title,
    ...[totals.reads, totals.staleReads, totals.crossUserReads].map(printCount),
    printCount(sum([...totals.failedReads.values()])),
    totals.subgraphCalls / totals.reads,
    ...[totals.purges, totals.failedPurges].map(printCount),
  ]);
  const trends = memory.map(
    ({ name, megabytes, verdict }) =>
      `- ${name}, by quarter: ${megabytes.map(printNumber).join(', ')} MB (${verdict}).`,
  );
  const notes = [
    failedReads(phases),
    [...trends, `- Warnings from Node, such as one of too many listeners: ${warnings}.`].join('\n'),
    verdictOf(outcome),
  ];
  const result: SavedResult = {
    name: SOAK,
    title: 'The soak',
    findings: [],
    table: { columns, rows },
    notes,
    conditions,
  };
  save(result);
  console.log(`\n${details(result).join('\n\n')}`);
}

function totalOf(
  phases: readonly Phase[],
): (count: Exclude<keyof Totals, 'failedReads'>) => number {
  return (count) => sum(phases.map(({ totals }) => totals[count]));
}

function verdictOf(outcome: Outcome): string {
  const [total, reasons] = [totalOf(outcome.phases), objections(outcome)];
  const [stale, crossUser, reads] = (['staleReads', 'crossUserReads', 'reads'] as const).map(
    (count) => printCount(total(count)),
  );
  const counts = `${stale} stale and ${crossUser} cross-user reads in ${reads}.`;
  return [`The soak ${reasons.length > 0 ? 'failed' : 'passed'}: ${counts}`, ...reasons].join(' ');
}

function failedReads(phases: readonly Phase[]): string {
  const causes = new Set(phases.flatMap(({ totals }) => [...totals.failedReads.keys()]));
  if (causes.size === 0) return 'No read failed.';
  const rows = [...causes]
    .sort()
    .map((cause) => [
      cause,
      printCount(sum(phases.map(({ totals }) => totals.failedReads.get(cause) ?? 0))),
    ]);
  return printTable({ columns: ['Cause of a failed read', 'Reads'], rows });
}
