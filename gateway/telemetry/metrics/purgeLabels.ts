import type { PurgeItem } from '../../config/PurgeItem.js';

export const PURGE_KINDS = Object.keys({
  cache_tag: true,
  type: true,
  subgraph: true,
  entity: true,
  root_field: true,
  all: true,
} satisfies Record<PurgeItem['kind'], true>);

/** Stands for a label on which the items of one purge differ, since they share one count. */
export const SEVERAL = '(several)';

/** This is also the code that the sender of a failed purge gets. */
export const PURGE_FAILURE = 'STORE_UNAVAILABLE';

/** Returns a purge's kind and subgraph. The subgraph is empty if the items name none. */
export function purgeLabels(items: readonly PurgeItem[]): { kind: string; subgraph: string } {
  return {
    kind: common(items.map(({ kind }) => kind)),
    subgraph: common(items.flatMap(subgraphsOf)),
  };
}

function subgraphsOf(item: PurgeItem): readonly string[] {
  if (item.kind === 'all') return [''];
  return item.kind === 'cache_tag' ? (item.subgraphs ?? ['']) : [item.subgraph ?? ''];
}

function common([first = '', ...others]: readonly string[]): string {
  return others.every((other) => other === first) ? first : SEVERAL;
}
