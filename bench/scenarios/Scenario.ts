import type { Bench } from '../Bench.js';
import type { Result } from '../report/Result.js';

export interface Scenario {
  readonly name: string;
  readonly title: string;
  readonly run: (bench: Bench) => Promise<Result>;
}
