import { isDeepStrictEqual } from 'node:util';
import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import { storedKey, typenameOf } from '../entry/normalise.js';
import type { Selection } from '../selection/Selection.js';
import { ROOT_TYPE } from '../tags/tagNames.js';
import type { EntryResult } from './EntryResult.js';
import type { SubgraphFetch } from './SubgraphFetch.js';

/** Reports whether each entry that would have been served agrees with the subgraph's answer. */
export function reportMismatches(fetch: SubgraphFetch, results: readonly EntryResult[]): void {
  const { shadow } = fetch.services.events.emit;
  if (!shadow) return;
  for (const { reading, fetched } of results) {
    const { need, view } = reading;
    if (!view || !fetched?.isSound) continue;
    const found = new Set<string>();
    const place = { selection: need.selection, coordinate: need.typename, found };
    compare(view.data, fetched.normalised.data, place, need.representation);
    const type = need.rootField ? ROOT_TYPE : need.typename;
    shadow({ subgraph: fetch.subgraph.name, type, mismatches: [...found] });
  }
}

interface Place {
  readonly selection: Selection | undefined;
  readonly coordinate: string;
  readonly found: Set<string>;
}

/** `cached` is in response names, and `truth` in the stored form. */
function compare(
  cached: Json | undefined,
  truth: Json | undefined,
  place: Place,
  representation?: JsonObject,
): void {
  const { selection, coordinate, found } = place;
  if (selection && isJsonList(cached) && isJsonList(truth) && cached.length === truth.length) {
    cached.forEach((item, index) => compare(item, truth[index], place));
  } else if (selection && isJsonObject(cached) && isJsonObject(truth)) {
    const typename = typenameOf(truth);
    for (const field of selection.fieldsOf(typename)) {
      if (field.isHidden) continue;
      const inner = { selection: field.selection, coordinate: `${typename}.${field.name}`, found };
      compare(cached[field.responseName], truth[storedKey(field, representation)], inner);
    }
  } else if (!isDeepStrictEqual(cached, truth)) found.add(coordinate);
}
