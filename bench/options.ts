import { parseArgs } from 'node:util';
import type { Size } from './graph/workloads.js';

export const CACHE_PATHS = ['memory', 'redis', 'fill', 'off'] as const;

export type CachePath = (typeof CACHE_PATHS)[number];

export interface Options {
  readonly seconds: number;
  readonly rounds: number;
  /** Multiplies the counts of entries, warm-up requests and untimed requests. */
  readonly scale: number;
  readonly sizes: readonly Size[];
  readonly paths: readonly CachePath[];
  readonly profile: boolean;
  readonly alone: boolean;
  /** Absent to build first. */
  readonly dist: string | undefined;
  readonly baseline: string | undefined;
}

/** A fault in the call or the machine. Its message is all that is printed. */
export class UsageError extends Error {}

export const USAGE = `npm run bench -- [SCENARIO...] [FLAGS]

  --seconds N    the length of a round (1)
  --rounds N     rounds for each gateway (9 for long-tail and repeated; the others stop at 5 or 3)
  --scale N      multiplies the counts of entries, warm-up requests and untimed requests (1)
  --query NAME   only the small or only the heavy query
  --path NAME    only one path of the long tail: memory, redis, fill or off
  --alone        only Larder
  --profile      one more round of Larder, with a CPU profile written to bench/results
  --dist FOLDER  measure this build, and do not build first
  --baseline FOLDER  run no scenario, but the main paths beside this other build
  --report       run nothing: print the saved results
  --docs         also write the results into docs/performance.md and docs/performance.svg

A run with --query, --path, --alone or --baseline is printed and not saved.`;

const flags = {
  seconds: { type: 'string', default: '1' },
  rounds: { type: 'string', default: '9' },
  scale: { type: 'string', default: '1' },
  query: { type: 'string' },
  path: { type: 'string' },
  alone: { type: 'boolean', default: false },
  profile: { type: 'boolean', default: false },
  dist: { type: 'string' },
  baseline: { type: 'string' },
  report: { type: 'boolean', default: false },
  docs: { type: 'boolean', default: false },
  help: { type: 'boolean', short: 'h', default: false },
} as const;

export interface Arguments extends Options {
  readonly names: readonly string[];
  readonly report: boolean;
  readonly docs: boolean;
  readonly help: boolean;
}

/** @throws UsageError */
export function readArguments(args: string[]): Arguments {
  try {
    const { values, positionals } = parseArgs({ args, options: flags, allowPositionals: true });
    const positive = (name: 'seconds' | 'rounds' | 'scale'): number => {
      const value = Number(values[name]);
      if (value > 0 && value < Infinity) return value;
      throw new Error(`--${name}: expected a number above 0, got "${values[name]}".`);
    };
    const sizes = (['small', 'heavy'] as const).filter((size) => size === (values.query ?? size));
    if (sizes.length === 0) throw new Error('--query: expected small or heavy.');
    const paths = CACHE_PATHS.filter((path) => path === (values.path ?? path));
    if (paths.length === 0) throw new Error(`--path: expected one of ${CACHE_PATHS.join(', ')}.`);
    return {
      ...values,
      names: positionals,
      seconds: positive('seconds'),
      rounds: Math.ceil(positive('rounds')),
      scale: positive('scale'),
      sizes,
      paths,
      dist: values.dist,
      baseline: values.baseline,
    };
  } catch (error) {
    throw new UsageError((error as Error).message, { cause: error });
  }
}
