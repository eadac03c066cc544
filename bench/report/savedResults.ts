import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { RESULTS, ROOT } from '../folders.js';
import { UsageError } from '../options.js';
import { chart } from './chart.js';
import { conditions, details, markdown } from './markdown.js';
import { page } from './page.js';
import type { SavedResult } from './Result.js';

/** The name under which `npm run soak` saves its result. */
export const SOAK = 'soak';

const FORMAT = 2;

export function save(result: SavedResult): void {
  mkdirSync(RESULTS, { recursive: true });
  const text = JSON.stringify({ format: FORMAT, result }, null, 2);
  writeFileSync(join(RESULTS, `${result.name}.json`), text);
}

/** Removes a scenario's earlier result, so that a failure does not leave old figures among new ones. */
export function discard(name: string): void {
  rmSync(join(RESULTS, `${name}.json`), { force: true });
}

/** Those of the scenarios that have a saved result. */
export function load(names: readonly string[]): SavedResult[] {
  return names.flatMap((name) => {
    const file = join(RESULTS, `${name}.json`);
    if (!existsSync(file)) return [];
    const saved = JSON.parse(readFileSync(file, 'utf8')) as { format: number; result: SavedResult };
    return saved.format === FORMAT ? [saved.result] : [];
  });
}

export function writeReport(results: readonly SavedResult[]): void {
  writeFileSync(join(RESULTS, 'report.md'), `${markdown(results)}\n`);
  writeFileSync(join(RESULTS, 'performance.svg'), chart(results));
}

/** @throws UsageError */
export function writeDocs(results: readonly SavedResult[]): void {
  const file = join(ROOT, 'docs/performance.md');
  let text = readFileSync(file, 'utf8');
  const replace = (mark: string, content: string): void => {
    const marked = new RegExp(`(<!-- ${mark} -->)[^]*(<!-- end of ${mark} -->)`);
    if (!marked.test(text)) throw new UsageError(`${file} has lost its <!-- ${mark} --> marks.`);
    text = text.replace(marked, (_, from, to) => `${from}\n\n${content}\n\n${to}`);
  };
  if (results.length > 0) {
    requireAllOnPage(text, results);
    replace('figures', page(results));
    writeFileSync(join(ROOT, 'docs/performance.svg'), chart(results));
  }
  for (const soak of load([SOAK]))
    replace(SOAK, [...details(soak), ...conditions([soak])].join('\n\n'));
  writeFileSync(file, text);
  if (conditions(results).length > 1)
    console.error('These figures come from more than one run, and the page says so.');
}

/** Results are not in git, so a clone that has run only some scenarios would erase the others' figures. */
function requireAllOnPage(text: string, results: readonly SavedResult[]): void {
  const figures = /<!-- figures -->[^]*<!-- end of figures -->/.exec(text)?.[0] ?? '';
  const missing = [...figures.matchAll(/^### (.+)$/gm)]
    .map(([, title]) => title)
    .filter((title) => !results.some((result) => result.title === title));
  if (missing.length === 0) return;
  throw new UsageError(
    `docs/performance.md is unchanged, because it has figures with no saved result: "${missing.join('", "')}". Run those scenarios, or delete their sections.`,
  );
}

/** Describes a run that begins now. */
export function describeConditions(command: string): string {
  const output = (...command: [string, ...string[]]): string =>
    String(spawnSync(command[0], command.slice(1), { cwd: ROOT }).stdout);
  const redis = /v=(\S+)/.exec(output('redis-server', '--version'))?.[1] ?? 'unknown';
  const commit = /^[\da-f]+/.exec(output('git', 'rev-parse', '--short', 'HEAD'))?.[0] ?? 'unknown';
  const machine = `${cpus()[0]?.model ?? 'Unknown CPU'}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GB`;
  const isEdited = output('git', 'status', '--porcelain', '--', 'gateway', 'bench') !== '';
  const began = new Date().toISOString().slice(0, 16).replace('T', ' ');
  return (
    `\`${command}\` at commit ${commit}${isEdited ? ' with uncommitted changes' : ''}, ${began} UTC. ` +
    `${machine}; Node ${process.versions.node}, Redis ${redis}.`
  );
}
