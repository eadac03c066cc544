export interface Rate {
  readonly contender: string;
  readonly workload: string;
  /** The median of the rounds. */
  readonly perSecond: number;
  readonly slowest: number;
  readonly fastest: number;
  /** The CPU time of the gateway and its Redis for one request, and Redis's part of it. */
  readonly cpuMs: number;
  readonly redisCpuMs: number;
  readonly busyShare: number;
  readonly fetchesPerRequest: number;
}

/** One line of the summary. With no bound it is only reported. */
export interface Finding {
  readonly subject: string;
  /** Null if something that it needs did not run. */
  readonly value: number | null;
  /** Empty for a count. */
  readonly unit: '×' | '%' | ' ms' | ' s' | ' KB' | ' MB' | '';
  readonly atLeast?: number;
  readonly atMost?: number;
}

export interface Table {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly (string | number)[])[];
}

export interface Result {
  readonly findings: readonly Finding[];
  readonly rates?: readonly Rate[];
  readonly table?: Table;
}

export interface SavedResult extends Result {
  readonly name: string;
  readonly title: string;
  readonly notes: readonly string[];
  /** The machine, the commit, the flags and when the run began. */
  readonly conditions: string;
}

/** The rate of one contender over another's on a workload. */
export function ratioOf(
  rates: readonly Rate[],
  workload: string,
  contender: string,
  baseline: string,
): number | null {
  const [over, under] = [contender, baseline].map(
    (name) =>
      rates.find((rate) => rate.workload === workload && rate.contender === name)?.perSecond,
  );
  return over === undefined || under === undefined ? null : over / under;
}

/** How far the rate of one contender is under another's. */
export function percentLost(...compared: Parameters<typeof ratioOf>): number | null {
  const ratio = ratioOf(...compared);
  return ratio === null ? null : 100 * (1 - ratio);
}

/** A finding is judged before it is rounded. */
export function isMet({ value, atLeast = -Infinity, atMost = Infinity }: Finding): boolean {
  return value !== null && value >= atLeast && value <= atMost;
}

export function rateFinding(
  rates: readonly Rate[],
  workload: string,
  contender: string,
  baseline: string,
  atLeast?: number,
): Finding {
  const value = ratioOf(rates, workload, contender, baseline);
  return {
    subject: `${contender}: rate over ${baseline} (${workload})`,
    value,
    unit: '×',
    atLeast,
  };
}
