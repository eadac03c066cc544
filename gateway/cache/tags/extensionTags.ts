import { isJsonString } from '../../request/exactJson.js';
import { isJsonList, type Json, type JsonObject } from '../../request/json.js';

const NONE: readonly string[] = [];

/**
 * The tags that a response's `extensions` give to its entry at each position. There is no answer if
 * they cannot be read: an entry stored without them would outlive their purge. `entityCount` is absent
 * for root fields.
 */
export function extensionTagsOf(
  extensions: JsonObject | undefined,
  entityCount: number | undefined,
): ((index: number) => readonly string[]) | undefined {
  const common = readTags(extensions?.apolloCacheTags);
  const lists = extensions?.apolloEntityCacheTags ?? [];
  if (!common || !isJsonList(lists)) return undefined;
  const byPosition = lists.map(readTags);
  if (!byPosition.every((tags) => tags !== undefined)) return undefined;
  if (byPosition.length === entityCount)
    return (index) => [...common, ...(byPosition[index] ?? NONE)];
  // With root fields, or too few or too many lists, any of them may be any entry's.
  const all = [...new Set([...common, ...byPosition.flat()])];
  return () => all;
}

function readTags(value: Json | undefined): readonly string[] | undefined {
  if (value === undefined || value === null) return NONE;
  return isJsonList(value) && value.every(isJsonString) ? value : undefined;
}
