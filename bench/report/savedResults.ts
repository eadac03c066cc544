import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { RESULTS, ROOT } from '../folders.js';
import { UsageError, type Options } from '../options.js';
import { chart } from './chart.js';
import { markdown } from './markdown.js';
import type { SavedResult } from './Result.js';

const FORMAT = 1;
const FIGURES = /(<!-- figures -->)[^]*(<!-- end of figures -->)/;

export function save(result: SavedResult): void {
  mkdirSync(RESULTS, { recursive: true });
  const text = JSON.stringify({ format: FORMAT, result }, null, 2);
  writeFileSync(join(RESULTS, `${result.name}.json`), text);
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
  const page = readFileSync(file, 'utf8');
  if (!FIGURES.test(page)) throw new UsageError(`${file} has lost its <!-- figures --> marks.`);
  const figures = `![Requests a second on one core](performance.svg)\n\n${markdown(results)}`;
  writeFileSync(
    file,
    page.replace(FIGURES, (_, from, to) => `${from}\n\n${figures}\n\n${to}`),
  );
  writeFileSync(join(ROOT, 'docs/performance.svg'), chart(results));
}

export function describeConditions({ seconds, rounds, scale }: Options): string {
  const output = (...command: [string, ...string[]]): string =>
    String(spawnSync(command[0], command.slice(1), { cwd: ROOT }).stdout);
  const redis = /v=(\S+)/.exec(output('redis-server', '--version'))?.[1] ?? 'unknown';
  const commit = /^[\da-f]+/.exec(output('git', 'rev-parse', '--short', 'HEAD'))?.[0] ?? 'unknown';
  const machine = `${cpus()[0]?.model ?? 'Unknown CPU'}, ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GB`;
  return (
    `${machine}; Node ${process.versions.node}, Redis ${redis}; commit ${commit}; ` +
    `\`npm run bench -- --seconds ${seconds} --rounds ${rounds} --scale ${scale}\`.`
  );
}
