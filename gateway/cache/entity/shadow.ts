import { isDeepStrictEqual } from 'node:util';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { storedKey, typenameOf } from '../entry/normalise.js';
import type { FetchSelection } from '../selection/FetchSelection.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import type { EntryResult } from './EntryResult.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** Reports whether each entry that would have been served agrees with the subgraph's answer. */
export function reportMismatches(fetch: SubgraphFetch, results: readonly EntryResult[]): void {
  const { shadow } = fetch.services.events.emit;
  if (!shadow) return;
  for (const { lookup, fetched } of results) {
    const { query, hit } = lookup;
    if (!hit || !fetched?.isValid) continue;
    const found = new Set<string>();
    const comparison = { selection: query.selection, coordinate: query.typename, found };
    compare(hit.data, fetched.normalised.data, comparison, query.representation);
    const type = query.rootField ? ROOT_TYPE : query.typename;
    shadow({ subgraph: fetch.subgraph.name, type, mismatches: [...found] });
  }
}

interface Comparison {
  readonly selection: FetchSelection | undefined;
  readonly coordinate: string;
  readonly found: Set<string>;
}

/**
 * Collects the fields that differ. `cached` uses response names, and `fetched` is in the stored
 * form.
 */
function compare(
  cached: Json | undefined,
  fetched: Json | undefined,
  comparison: Comparison,
  representation?: JsonObject,
): void {
  const { selection, coordinate, found } = comparison;
  if (selection && isJsonList(cached) && isJsonList(fetched) && cached.length === fetched.length) {
    cached.forEach((item, index) => compare(item, fetched[index], comparison));
  } else if (selection && isJsonObject(cached) && isJsonObject(fetched)) {
    const typename = typenameOf(fetched);
    for (const field of selection.fieldsOf(typename)) {
      if (field.isAdded) continue;
      const inner = { selection: field.selection, coordinate: `${typename}.${field.name}`, found };
      compare(cached[field.responseName], fetched[storedKey(field, representation)], inner);
    }
  } else if (!isDeepStrictEqual(cached, fetched)) found.add(coordinate);
}
