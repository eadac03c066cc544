import type { ClientSelection } from './ClientSelection.js';
import { type Condition, holds } from './conditions.js';

/**
 * Returns the selections that one outcome includes, out of those of every outcome. Returns nothing
 * if a field was left unfetched for a denial that this outcome does not reach.
 */
export function selectionsFor(
  all: readonly ClientSelection[],
  outcome: Condition,
): ClientSelection[] | undefined {
  const included: { readonly order: number; readonly selection: ClientSelection }[] = [];
  for (const selection of all) {
    const mentions = selection.mentions.filter(({ condition }) => holds(condition, outcome));
    if (!mentions[0]) continue;
    if (selection.isDenied && !mentions.some(({ isDenied }) => isDenied)) return undefined;
    const { order } = mentions[0];
    if (selection.selections.length === 0) {
      included.push({ order, selection });
      continue;
    }
    const selections = selectionsFor(selection.selections, outcome);
    if (!selections) return undefined;
    included.push({ order, selection: { ...selection, selections } });
  }
  // A field's place in the response is that of its first mention which is included.
  return included.sort((a, b) => a.order - b.order).map(({ selection }) => selection);
}
