import { STEP_MS, type Overview, type Sample, type TypeTraffic } from '../../ConsoleData.js';
import { bySubgraph, byType, sumBy } from '../../sumBy.js';

export interface Selection {
  /** Empty for all. */
  readonly subgraph: string;
  readonly type: string;
  readonly spanMs: number;
}

type Fetches = Pick<TypeTraffic, 'subgraph' | 'fetches' | 'fetchMs'>;

/** The newest step is left out until every worker has had this long to report it. */
const SETTLING_MS = 250;

/** The samples of a span of time, narrowed to a subgraph and a type. */
export class Traffic {
  readonly timesMs: readonly number[];
  readonly #steps: readonly (Sample | undefined)[];
  readonly #selection: Selection;

  constructor({ samples, nowMs }: Overview, selection: Selection) {
    const length = selection.spanMs / STEP_MS;
    const lastMs = Math.floor((nowMs - SETTLING_MS) / STEP_MS) * STEP_MS;
    const byEnd = new Map(samples.map((sample) => [sample.endMs, sample]));
    this.timesMs = Array.from({ length }, (_, index) => lastMs - (length - 1 - index) * STEP_MS);
    this.#steps = this.timesMs.map((timeMs) => byEnd.get(timeMs));
    this.#selection = selection;
  }

  /** Most lookups first. */
  types(): TypeTraffic[] {
    const rows = this.#steps.flatMap((step) => this.#typesIn(step));
    return sumBy(rows, byType).sort((a, b) => b.hits + b.misses - (a.hits + a.misses));
  }

  subgraphs(): Fetches[] {
    const rows = this.#steps.flatMap((step) => this.#fetchesIn(step));
    return sumBy(rows, bySubgraph).sort((a, b) => a.subgraph.localeCompare(b.subgraph));
  }

  total(part: 'operations' | 'operationMs'): number {
    return sum(this.#steps, (step) => step?.[part] ?? 0);
  }

  perSecond(part: 'hits' | 'misses'): number[] {
    return this.#steps.map((step) => sum(this.#typesIn(step), (r) => r[part]) / (STEP_MS / 1000));
  }

  meanOperationMs(): number[] {
    return this.#steps.map((step) => (step ? step.operationMs / step.operations : NaN));
  }

  meanFetchMs(subgraph: string): number[] {
    return this.#steps.map((step) => {
      const rows = this.#fetchesIn(step).filter((row) => row.subgraph === subgraph);
      return sum(rows, ({ fetchMs }) => fetchMs) / sum(rows, ({ fetches }) => fetches);
    });
  }

  #typesIn(step: Sample | undefined): TypeTraffic[] {
    const { subgraph, type } = this.#selection;
    return (step?.types ?? []).filter(
      (row) => (!subgraph || row.subgraph === subgraph) && (!type || row.type === type),
    );
  }

  #fetchesIn(step: Sample | undefined): Fetches[] {
    const { subgraph, type } = this.#selection;
    if (type) return this.#typesIn(step);
    return (step?.subgraphs ?? []).filter((row) => !subgraph || row.subgraph === subgraph);
  }
}

export function sum<T>(rows: readonly T[], valueOf: (row: T) => number): number {
  return rows.reduce((total, row) => total + valueOf(row), 0);
}
