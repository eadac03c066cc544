import type { Bench } from '../Bench.js';
import type { Result } from '../report/Result.js';

export interface Scenario {
  readonly name: string;
  readonly title: string;
  readonly run: (bench: Bench) => Promise<Result>;
}

/** For the scenarios in which a round takes many seconds. */
export function fewRounds({ options }: Bench): number {
  return Math.min(options.rounds, 3);
}
