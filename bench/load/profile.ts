import { mkdirSync, readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { join, relative } from 'node:path';
import type { Bench } from '../Bench.js';
import type { Contender } from '../contenders/startGraph.js';
import { RESULTS } from '../folders.js';

const FUNCTIONS_SHOWN = 20;

/** Runs `work`, under the CPU profiler if `--profile` was given and the contender is Larder. */
export async function profiled<T>(
  bench: Bench,
  { name, child, isLarder }: Contender,
  label: string,
  work: () => Promise<T>,
): Promise<T> {
  if (!bench.options.profile || !isLarder) return work();
  const words = `${bench.scenario} ${label} ${name}`.toLowerCase().match(/\w+/g) ?? [];
  const file = join(RESULTS, `${words.join('-')}.cpuprofile`);
  mkdirSync(RESULTS, { recursive: true });
  await child.probe('startProfile');
  const result = await work();
  await child.probe('writeProfile', { file });
  const profile = JSON.parse(readFileSync(file, 'utf8')) as Profiler.Profile;
  console.error([`Wrote ${relative('.', file)}. Own time:`, ...costliest(profile)].join('\n'));
  return result;
}

function costliest({ nodes, samples = [] }: Profiler.Profile): string[] {
  const hits = new Map<string, number>();
  for (const { callFrame, hitCount = 0 } of nodes) {
    const file = callFrame.url.split('/').slice(-2).join('/');
    const place = `${callFrame.functionName || '(anonymous)'} ${file && `${file}:${callFrame.lineNumber + 1}`}`;
    hits.set(place, (hits.get(place) ?? 0) + hitCount);
  }
  return [...hits]
    .sort(([, a], [, b]) => b - a)
    .slice(0, FUNCTIONS_SHOWN)
    .map(
      ([place, count]) => `${((100 * count) / samples.length).toFixed(1).padStart(6)}%  ${place}`,
    );
}
