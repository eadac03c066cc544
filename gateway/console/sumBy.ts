/** Joins the rows that share a key, adding up their numbers. */
export function sumBy<T extends object>(rows: readonly T[], keyOf: (row: T) => string): T[] {
  const sums = new Map<string, T>();
  for (const row of rows) {
    const sum = sums.get(keyOf(row));
    const added = Object.entries(row).map(([name, value]: [string, unknown]) => [
      name,
      sum && typeof value === 'number' ? value + Number(sum[name as keyof T]) : value,
    ]);
    sums.set(keyOf(row), Object.fromEntries(added) as T);
  }
  return [...sums.values()];
}

export const byType = (row: { subgraph: string; type: string }): string =>
  `${row.type} ${row.subgraph}`;
export const bySubgraph = (row: { subgraph: string }): string => row.subgraph;
