import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { UsageError } from './options.js';

export interface Cores {
  readonly gateway: number;
  readonly load: number;
}

/**
 * Pins this process to one core, and with it all that it starts. The other is for the gateways.
 * @throws UsageError
 */
export function divideCores(): Cores {
  if (process.platform !== 'linux') throw new UsageError('The benchmark runs on Linux only.');
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1];
  const cores = (list ?? '').split(/[,-]/).map(Number);
  const [first = 0] = cores;
  const siblings = threadsOf(first);
  const all = Array.from({ length: Math.max(...cores) + 1 }, (_, core) => core);
  const others = all.filter((core) => core !== first && includes(list ?? '', core));
  // Two threads of one physical core would slow each other.
  const second = others.find((core) => !includes(siblings, core)) ?? others[0];
  if (second === undefined) throw new UsageError('The benchmark needs two cores.');
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', `${second}`, `${process.pid}`]);
  return { gateway: first, load: second };
}

function threadsOf(core: number): string {
  try {
    return readFileSync(`/sys/devices/system/cpu/cpu${core}/topology/thread_siblings_list`, 'utf8');
  } catch {
    return '';
  }
}

/** Whether a list such as `0-3,8` has the core. */
function includes(list: string, core: number): boolean {
  return list.split(',').some((range) => {
    const [from = NaN, to = from] = range.split('-').map(Number);
    return from <= core && core <= to;
  });
}
