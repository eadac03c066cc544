import type { PurgeItem } from '../config/PurgeItem.js';
import type { EventMap } from '../events/EventMap.js';
import { stringifyExactJson } from '../request/exactJson.js';
import type { RecentPurge } from './ConsoleData.js';

const MAX_ITEMS = 3;
const MAX_LENGTH = 120;

/** Summarises a purge in a bounded size, because the console's history keeps the summary. */
export function describePurge({ origin, items, count, failed }: EventMap['purge']): RecentPurge {
  const shown = items.slice(0, MAX_ITEMS).map((item) => {
    const words = `${item.soft ? 'soft ' : ''}${inWords(item)}`;
    return words.length > MAX_LENGTH ? `${words.slice(0, MAX_LENGTH)}…` : words;
  });
  return { atMs: Date.now(), origin, items: shown, itemCount: items.length, count, failed };
}

function inWords(item: PurgeItem): string {
  switch (item.kind) {
    case 'cache_tag':
      return `tag ${item.cache_tag}`;
    case 'type':
      return `type ${item.type}`;
    case 'subgraph':
      return `subgraph ${item.subgraph}`;
    case 'entity':
      return `${item.type} ${stringifyExactJson(item.key)}`;
    case 'root_field':
      return `Query.${item.field}`;
    case 'all':
      return 'everything';
  }
}
