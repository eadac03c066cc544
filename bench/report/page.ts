import { conditions, details } from './markdown.js';
import { overview } from './overview.js';
import { printQuantity, printTable, printTarget } from './print.js';
import { isMet, type SavedResult } from './Result.js';

/** The generated part of docs/performance.md. It names a target only where one was missed. */
export function page(results: readonly SavedResult[]): string {
  return [
    printTable(overview(results)),
    '![CPU time for a request of the long tail](performance.svg)',
    ...conditions(results),
    '## Where Larder falls short',
    shortfalls(results),
    '## Results',
    ...results.flatMap(section),
  ].join('\n\n');
}

function shortfalls(results: readonly SavedResult[]): string {
  const lines = results.flatMap(({ name, findings }) =>
    findings.flatMap((finding) => {
      const { subject, value, unit } = finding;
      const target = printTarget(finding);
      if (target === '' || isMet(finding)) return [];
      const result = value === null ? 'not measured' : printQuantity(value, unit);
      const rounding = target.endsWith(` ${result}`) ? ' before rounding' : '';
      return `- ${subject} (\`${name}\`): ${result}. The aim is ${target}${rounding}.`;
    }),
  );
  return lines.length > 0 ? lines.join('\n') : 'This run met every aim that the benchmark sets.';
}

function section(result: SavedResult): string[] {
  const rows = result.findings.map(({ subject, value, unit }) => [
    subject,
    value === null ? 'not measured' : printQuantity(value, unit),
  ]);
  return [
    `### ${result.title}`,
    printTable({ columns: ['Measure', 'Result'], rows }),
    ...details(result),
  ];
}
