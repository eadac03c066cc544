/** A sentence that names the nearest candidate, with a space before it, or nothing if none is near. */
export function didYouMean(given: string, candidates: Iterable<string>): string {
  const wanted = simplify(given);
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(wanted.length / 3)) + 1;
  for (const candidate of candidates) {
    const simple = simplify(candidate);
    if (Math.abs(simple.length - wanted.length) >= bestDistance) continue;
    const distance = editDistance(wanted, simple);
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** `no such subgraph. Did you mean "posts"? The subgraphs are: posts, users` */
export function noSuch(noun: string, given: string, candidates: Iterable<string>): string {
  const names = [...candidates];
  const shown = names.length > 50 ? [...names.slice(0, 50), '…'] : names;
  const list = names.length > 0 ? ` The ${noun}s are: ${shown.join(', ')}` : '';
  return `no such ${noun}.${didYouMean(given, names)}${list}`;
}

/** Makes `sharedKey`, `shared-key` and `shared_key` one word. */
function simplify(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

/** Counts insertions, deletions, changes and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  const at = (row: number, column: number): number => rows[row]?.[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row.push(
        Math.min(
          at(i - 1, j) + 1,
          at(i, j - 1) + 1,
          at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1),
          isSwap ? at(i - 2, j - 2) + 1 : Infinity,
        ),
      );
    }
  }
  return at(a.length, b.length);
}
